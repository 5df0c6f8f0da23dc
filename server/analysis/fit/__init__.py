"""Fits one apparatus's spectrum with a small rational model, and says how well the samples fix it."""

from server.analysis.fit.apparatus import fit_apparatus
from server.analysis.fit.model import FIT_VERSION, Fit

__all__ = ["FIT_VERSION", "Fit", "fit_apparatus"]
