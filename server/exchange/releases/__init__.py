"""Releasing an analysis, and each vendor's view of it."""
