"""What a server process holds for all its requests."""
