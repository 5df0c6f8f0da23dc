"""Runs at the operator: stores spectra, analyses the grid and releases each vendor's view."""
