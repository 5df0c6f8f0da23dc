"""Reads frequency scans in other tools' layouts, and converts them to the exchange's conventions."""
