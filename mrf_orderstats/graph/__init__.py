"""Markov random fields, their graphs and their visitation schedules."""
