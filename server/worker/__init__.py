"""Runs jobs, with the numerics in child processes that can be limited and killed."""
