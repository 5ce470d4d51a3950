"""Searching a sweep within a number of runs: which combinations to try, and how often."""
