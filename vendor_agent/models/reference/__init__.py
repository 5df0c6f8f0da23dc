"""Textbook models of a synchronous machine and of grid-following and grid-forming inverters."""
