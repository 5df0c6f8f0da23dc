"""Rational matrix functions, and the least-squares steps that fit them to samples of known noise."""
