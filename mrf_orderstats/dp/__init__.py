"""Counters, tables, plans and kernels: arrays in and out, with no names and no graphs."""
