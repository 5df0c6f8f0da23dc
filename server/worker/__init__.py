"""Takes jobs from the queue and runs each to its end."""
