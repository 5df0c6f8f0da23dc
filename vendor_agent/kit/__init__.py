"""Checking and retuning a plant offline, against the equivalents of the grid in a pre-check kit."""
