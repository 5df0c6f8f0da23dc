"""Analyses: starting them, running their cases, and reading what they found."""
