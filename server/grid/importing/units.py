"""What a file says of each unit's kind and size, and the stand-in that follows from it."""

import math
import re
from dataclasses import dataclass

from shared_schema.network import GRID_FOLLOWING, StandIn, StandInKind, Technology

# A unit is rated to give its largest P at about this power factor.
_POWER_FACTOR = 0.9
# A unit may run this far above its stated rating. Any further, and the figure is not its rating.
_OVERLOAD = 1.2
# Files write "no limit" as 999 or 999.9, or as 9900, 9999 and beyond. No one unit is that large.
_NO_LIMIT_FROM = 9000.0
_NO_LIMIT = (999.0, 999.9, 999.99)
# The reactances that machines have on their own rating, from subtransient to transient. Files fill the field
# with 1, 9999 or 0 where they have none.
_MACHINE_REACTANCE = (0.08, 0.6)
_WORDS: dict[Technology, str] = {
    "grid-forming": r"grid ?forming( inverter)?|gfm",
    "inverter": r"inverter|converter|ibr|grid ?following( inverter)?|gfl|((on|off)shore )?wind( \w+)?|wp|wt|"
    r"solar( pv)?|pv|photovoltaic|battery|bess|storage|ess",
    "dc-link": r"dc ?link|hvdc|dcline",
    "compensator": r"compensator|svc|statcom",
    "synchronous": r"synchronous( \w+)?|sync|syncgen|machine|hydro|nuclear|thermal|steam|coal|lignite|gas|ng|"
    r"oil|chp|biomass|geothermal",
}


@dataclass(frozen=True)
class Nameplate:
    """As the file has it: zero is "not given", and any figure may be a placeholder.

    `impedance` is the source impedance and `step_up` that of a transformer within the unit, on `base_mva`.
    """

    base_mva: float = 0.0
    p_max_mw: float = 0.0
    technology: Technology | None = None
    impedance: complex = 0j
    step_up: complex = 0j

    def rating_mva(self, power: complex, q_range: tuple[float, float], system_mva: float) -> float | None:
        """The stated base if it is credible, or else what the unit's limits imply."""
        p_max = self.p_max_mw if _is_limit(self.p_max_mw) else 0.0
        # Many files give every unit the system's base as its own, whatever its size.
        placeholder = self.base_mva in (system_mva, 100.0)
        carries = 0 < self.base_mva < math.inf and max(abs(power), p_max) <= _OVERLOAD * self.base_mva
        if carries and not placeholder:
            return self.base_mva
        if p_max > 0:
            return _rounded(max(p_max / _POWER_FACTOR, abs(power)))
        # A condenser or compensator is rated by its reactive limits.
        if not power.real and all(map(_is_limit, q_range)) and any(q_range):
            return _rounded(max(*map(abs, q_range), abs(power)))
        return self.base_mva if carries and self.base_mva != system_mva else None

    def machine_impedance(self, rating_mva: float) -> complex | None:
        """On the rating, if the file's figure can be that of a machine."""
        if not self.base_mva > 0:
            return None
        scale, (least, most) = rating_mva / self.base_mva, _MACHINE_REACTANCE
        if not least <= self.impedance.imag * scale <= most:
            return None
        return (self.impedance + (self.step_up if self.step_up.imag > 0 else 0)) * scale


def technology_named(text: str) -> Technology | None:
    """From a word for a technology or a fuel."""
    words = re.sub(r"[\W_]+", " ", text[:100].casefold()).strip()
    return next((kind for kind, pattern in _WORDS.items() if re.fullmatch(pattern, words)), None)


def sized_stand_in(kind: StandInKind, rating_mva: float | None, plate: Nameplate | None) -> StandIn:
    """A machine's takes the file's source impedance. It keeps the usual resistance, which damps it."""
    usual = StandIn(kind=kind, base_mva=rating_mva)
    if kind not in ("source", "generic") or not (rating_mva and plate) or plate.technology in GRID_FOLLOWING:
        return usual
    if (impedance := plate.machine_impedance(rating_mva)) is None:
        return usual
    r, x = max(_rounded(impedance.real), usual.r), _rounded(impedance.imag)
    return StandIn(kind=kind, base_mva=rating_mva, r=r, x=x)


def _is_limit(figure: float) -> bool:
    return abs(figure) < _NO_LIMIT_FROM and abs(figure) not in _NO_LIMIT


def _rounded(figure: float) -> float:
    return float(f"{figure:.4g}")
