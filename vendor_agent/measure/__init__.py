"""The measurement route: perturbation signals, identification from recordings, and scans of models."""
