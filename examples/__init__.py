"""The demonstration grid and its vendors' settings."""
