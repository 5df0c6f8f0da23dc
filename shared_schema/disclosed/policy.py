"""The operator's choices of what a release discloses."""

from typing import Annotated, Any, Literal

from pydantic import Field

from shared_schema.base import Flag, Fraction, Part

Figures = Literal["protected", "exact"]


class Policy(Part):
    """What a release discloses to a vendor."""

    concern_damping_ratio: Fraction = Field(0.2, description="A mode damped less than this is of concern")
    min_share: Fraction = Field(0.05, description="Of a mode's Layer 1 total, for a vendor to take part")
    figures: Figures = Field(
        "protected",
        description="`protected` blurs each eigenvalue and factor; `exact` can reveal a neighbour's tuning",
    )
    significant_digits: Annotated[int, Field(strict=True, ge=1, le=15)] | None = Field(
        None, description="Round every released figure to this many"
    )
    withhold_factor: Flag = Field(False, description="Release the layers, but not the factor p")


def with_stored_policy(settings: dict[str, Any]) -> dict[str, Any]:
    """A study's stored settings. A policy that was stored without `figures` has always given exact ones."""
    return {**settings, "policy": {"figures": "exact", **settings.get("policy", {})}}
