"""The order in which a person should meet modes.

Lines and filters always ring lightly at high frequency, and are quiet again within milliseconds. In the
order of damping ratios alone, they would bury the slow modes that matter.
"""

from collections.abc import Iterable
from enum import IntEnum, auto
from typing import Protocol, TypeVar

from shared_schema.base import Complex
from shared_schema.mode_kind import is_physical


class AnyMode(Protocol):
    """An operator's mode, a vendor's, or a point of a mode's track."""

    @property
    def eigenvalue(self) -> Complex: ...

    @property
    def frequency_hz(self) -> float: ...

    @property
    def uncertainty(self) -> float: ...

    @property
    def established(self) -> bool: ...


Ranked = TypeVar("Ranked", bound=AnyMode)


class Concern(IntEnum):
    GROWING = auto()
    UNDECIDED = auto()
    FAILING = auto()
    SLOW = auto()
    FAST = auto()
    UNCONFIRMED = auto()
    HARMLESS = auto()


def concern(
    mode: AnyMode, nominal_hz: float, *, failing: bool = False, verdict_open: bool = False
) -> Concern:
    """A mode that the data cannot confirm comes early only where it may be what keeps the verdict open."""
    if not is_physical(getattr(mode, "kind", "oscillatory")):
        return Concern.HARMLESS
    # Only the operator's modes keep the parts of their uncertainty apart.
    error = getattr(mode, "total_uncertainty", mode.uncertainty)
    if getattr(mode, "sign_certain", False):
        # A vendor's radius includes the policy's blurring, which never moves a mode across the axis.
        error = 0.0
    if mode.established and mode.eigenvalue.re > error:
        return Concern.GROWING
    if mode.eigenvalue.re >= -error and (mode.established or verdict_open):
        return Concern.UNDECIDED
    if failing:
        return Concern.FAILING
    if not mode.established:
        return Concern.UNCONFIRMED
    return Concern.SLOW if mode.frequency_hz <= nominal_hz else Concern.FAST


def by_concern(modes: Iterable[Ranked], nominal_hz: float, *, verdict_open: bool = False) -> list[Ranked]:
    """All but the harmless kinds, the one that matters most first. `modes` come least damped first."""
    levels = [(concern(mode, nominal_hz, verdict_open=verdict_open), mode) for mode in modes]
    return [mode for level, mode in sorted(levels, key=lambda pair: pair[0]) if level < Concern.HARMLESS]
