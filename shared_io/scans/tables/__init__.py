"""Scans in tables: their cells, their headings, and the operating points that they hold."""
