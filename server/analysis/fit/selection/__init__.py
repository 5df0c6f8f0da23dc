"""Chooses the order of a model for noisy samples, and measures their noise and their smooth errors."""
