"""Files, terminals and HTTP, as both commands use them."""
