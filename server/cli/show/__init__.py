"""Documents as an engineer reads them in a terminal."""
