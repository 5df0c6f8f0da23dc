"""What running the service takes: limits, logs, metrics, health and backups."""
