"""Runs at the vendor: turns private models and scans into spectra, and views into advice."""
