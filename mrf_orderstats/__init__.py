"""Exact joint distributions of order statistics of dependent variables."""
