"""Feedback on one submission, made from that submission alone."""

from pydantic import Field

from shared_schema.base import Band, Notice, Part


class Quality(Part):
    apparatus: str
    band: Band
    samples: int
    order: int = Field(description="States of the fitted model")
    fit_error: float = Field(description="Root-mean-square misfit, relative to each sample's norm")
    noise_level: float = Field(description="Root-mean-square noise, relative to each sample's norm")
    unseen_error: float = Field(0.0, description="As `fit_error`, on samples that the fit did not see")
    assumed_error: float = Field(
        0.0, description="The largest relative error that the scan must have if no weak unstable pole is real"
    )
    poorly_fitted_bands: list[Band] = Field([], description="Where the fit misses by more than the noise")
    outliers_hz: list[float] = []
    thin_bands: list[Band] = []
    missing_bands: list[Band] = []
    non_passive_bands: list[Band] = []
    warnings: list[Notice] = []
