"""The order in which a person should meet modes.

Lines and filters always ring lightly at high frequency, and are quiet again within milliseconds. In the
order of damping ratios alone, they would bury the slow modes that matter.
"""

from enum import IntEnum, auto

from server.web.wording import total_uncertainty
from shared_schema.mode_kind import is_physical
from shared_schema.result import Mode
from shared_schema.tracking import ModePoint
from shared_schema.view import ViewMode


class Concern(IntEnum):
    GROWING = auto()
    UNDECIDED = auto()
    FAILING = auto()
    SLOW = auto()
    FAST = auto()
    UNCONFIRMED = auto()
    HARMLESS = auto()


def concern(
    mode: Mode | ViewMode | ModePoint, nominal_hz: float, *, failing: bool = False, verdict_open: bool = False
) -> Concern:
    """A mode that the data cannot confirm comes early only where it may be what keeps the verdict open."""
    if not isinstance(mode, ModePoint) and not is_physical(mode.kind):
        return Concern.HARMLESS
    if mode.established and mode.eigenvalue.re > total_uncertainty(mode):
        return Concern.GROWING
    if mode.eigenvalue.re >= -total_uncertainty(mode) and (mode.established or verdict_open):
        return Concern.UNDECIDED
    if failing:
        return Concern.FAILING
    if not mode.established:
        return Concern.UNCONFIRMED
    return Concern.SLOW if mode.frequency_hz <= nominal_hz else Concern.FAST
