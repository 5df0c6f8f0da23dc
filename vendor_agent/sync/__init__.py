"""Answers a server's requests: works out what should be there, and sends what is not."""
