"""Outage screening for one plant, and the search for a limit. `docs/screening.md` gives the methods."""
