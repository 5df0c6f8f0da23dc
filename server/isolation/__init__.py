"""Runs numerical work in a child process that can be limited and killed."""
