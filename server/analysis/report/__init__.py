"""Writes what the analysis found as the result's records, and follows modes between results."""
