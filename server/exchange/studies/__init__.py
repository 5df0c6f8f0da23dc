"""Studies, with their networks and scenarios."""
