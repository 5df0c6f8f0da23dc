"""The operator's commands that act on a server: one for each of the operator's routes."""
