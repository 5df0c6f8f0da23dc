"""What a pre-check kit holds: which cases, how coarse an equivalent of each, and which of the rules' limits.

An equivalent is made coarse in two steps. The grid's impedance is first bent by keyed errors, which every kit
of one vendor in one study repeats. It is then fitted with as few poles as come near it, none of them sharp.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from server.analysis.model.assembly import Assembly
from server.analysis.model.unit import Unit
from server.analysis.probes.terminal_loop import loop_at
from server.compliance.scope import stated_band
from server.entitlement.blurring import Offsets
from shared_io.kits.judging import judged_modes, required_damping, scanned_plant, worst
from shared_io.kits.rational import Rational, fit, misfit
from shared_schema.arrays import Complexes, Floats, Mask
from shared_schema.base import Band, Block
from shared_schema.disclosed.kit import MAX_EQUIVALENTS, MAX_POLES, Equivalent, Kit, KitLimit
from shared_schema.mode_kind import is_physical
from shared_schema.ports import Port
from shared_schema.result import Result
from shared_schema.rules import DampingRule, DecayTimeRule, RulePack

# The usual band. Below it lie the machines' swings, and above it the network's resonances.
_FROM_HZ = 2.0
_TO_MULTIPLE_OF_NOMINAL = 2.0
_SAMPLES = 120
# The most that the impedance's size, and its scale of frequency, are changed by the keyed errors.
BEND = 0.04
# More poles are added until the fit is this near.
NEAR_ENOUGH = 0.06
# No pole of an equivalent is damped less than this, so that it shows no other party's sharp resonance.
_LEAST_DAMPING = 0.05
_ERROR_STEP = 0.01
# A mode with less than this damping ratio to spare counts in choosing the band and the worst cases.
_NEAR_LIMIT = 0.1
# A scenario is worth an equivalent if it leaves the apparatus this much less damping than the base case does.
_WORSE_BY = 0.002
# The apparatus answers for the modes of whose Layer 1 it holds this share.
_LEAST_SHARE = 0.2


@dataclass(frozen=True)
class Case:
    """One case's listed modes that the apparatus answers for."""

    scenario: str | None
    eigenvalues: Complexes

    @classmethod
    def of(cls, scenario: str | None, result: Result, apparatus: str) -> "Case":
        found = [
            complex(mode.eigenvalue)
            for mode in result.modes
            if is_physical(mode.kind) and mode.established and complex(mode.eigenvalue)
            for part in mode.participants
            if part.apparatus == apparatus and part.layer1 >= _LEAST_SHARE * mode.layer1_total
        ]
        return cls(scenario, np.array(found, complex))

    @property
    def size_hz(self) -> Floats:
        return np.asarray(abs(self.eigenvalues) / math.tau, float)

    @property
    def damping(self) -> Floats:
        return -self.eigenvalues.real / abs(self.eigenvalues)

    def inside(self, band: Band) -> Mask:
        return (band.low_hz <= self.size_hz) & (self.size_hz <= band.high_hz)

    def margins(self, limits: Sequence[KitLimit]) -> Floats:
        """The damping ratio that each mode has to spare."""
        required = [required_damping(limits, value) for value in self.eigenvalues]
        return np.asarray(self.damping - required, float)


def kit_band(result: Result, cases: Sequence[Case], limits: Sequence[KitLimit]) -> Band:
    """The usual band, and a decade more at an end where a mode of the apparatus's own needs it.

    Retuning moves a mode, so one counts from an octave inside the end. `result` gives the data's own band.
    """
    low, high = _FROM_HZ, _TO_MULTIPLE_OF_NOMINAL * result.nominal_hz
    slow = any(((case.size_hz < 2 * low) & (case.margins(limits) < _NEAR_LIMIT)).any() for case in cases)
    # The network's resonances are all lightly damped, so a fast mode counts only if it breaks a limit.
    fast = any(((case.size_hz > high / 2) & (case.margins(limits) < 0)).any() for case in cases)
    return Band(
        low_hz=max(low / 10 if slow else low, result.band.low_hz),
        high_hz=min(high * 10 if fast else high, result.band.high_hz),
    )


def worst_cases(
    cases: Sequence[Case], band: Band, limits: Sequence[KitLimit], offsets: Offsets
) -> list[Case]:
    """The base case, which comes first, and the worst of the others. Their order says nothing of them."""

    def shortfall(case: Case) -> float:
        """Summed over the modes, so that one which no scenario moves cannot hide the others."""
        return float(np.maximum(_NEAR_LIMIT - case.margins(limits), 0)[case.inside(band)].sum())

    base, *scenarios = cases
    worse = sorted(
        (case for case in scenarios if shortfall(case) > shortfall(base) + _WORSE_BY), key=shortfall
    )
    chosen = [base, *worse[::-1][: MAX_EQUIVALENTS - 1]]
    return sorted(chosen, key=lambda case: offsets.draw("kit order", case.scenario))


def kit_limits(pack: RulePack, nominal_hz: float) -> Iterator[KitLimit]:
    """Those of the pack's binding rules on each mode's damping. Every case is held to all of them."""
    for rule in pack.rules:
        if isinstance(rule, DampingRule | DecayTimeRule) and not rule.advisory:
            band, shafts = stated_band(rule, nominal_hz), rule.except_shaft_modes
            if isinstance(rule, DampingRule):
                yield KitLimit(band=band, min_damping_ratio=rule.min_damping_ratio, except_shaft_modes=shafts)
            else:
                rate = (-math.log(rule.to_fraction) if rule.to_fraction else 1.0) / rule.max_seconds
                yield KitLimit(band=band, min_decay_per_s=rate, except_shaft_modes=shafts)


def equivalent_at(
    assembly: Assembly,
    apparatus: str,
    name: str,
    ports: Sequence[Port],
    band: Band,
    base_mva: float,
    offsets: Offsets,
) -> Equivalent:
    """`ports` hold the operating points that the vendor is told, which are never a scenario's own."""
    place = assembly.place_of(apparatus)
    rebased = base_mva / assembly.units[place].base_mva
    model, error = coarse_model(
        lambda hz: rebased * loop_at(assembly, place, hz).grid_impedance, band, offsets
    )
    return Equivalent(
        id=name,
        ports=list(ports),
        constant=Block.of(model.constant.ravel()),
        terms=model.terms(),
        error=error,
    )


def coarse_model(
    impedance: Callable[[Floats], Complexes], band: Band, offsets: Offsets
) -> tuple[Rational, float]:
    """With its distance from the true impedance, which is rounded up so that it does not undo the bend."""
    hz = np.geomspace(band.low_hz, band.high_hz, _SAMPLES)
    s = np.asarray(1j * math.tau * hz, complex)
    bent = impedance(hz * (1 + BEND * offsets.draw("kit frequency")))
    rows, columns = (
        1 + BEND / 2 * np.array([offsets.draw("kit size", side, n) for n in range(bent.shape[1])])
        for side in ("row", "column")
    )
    bent = bent * np.outer(rows, columns)
    models = []
    for order in range(2, MAX_POLES + 1, 2):
        models.append(fit(s, bent, order, _LEAST_DAMPING))
        if misfit(models[-1], s, bent) <= NEAR_ENOUGH:
            break
    model = min(models, key=lambda one: misfit(one, s, bent))
    steps = math.ceil(max(misfit(model, s, impedance(hz)), BEND) / _ERROR_STEP)
    return model, round(steps * _ERROR_STEP, 6)


def fidelity(kit: Kit, equivalent: Equivalent, case: Case, unit: Unit) -> str:
    """For the operator: what the kit finds for the plant as it was analysed, beside what the study found."""
    hz = np.geomspace(kit.band.low_hz, kit.band.high_hz, _SAMPLES)
    own = unit.rational(1j * math.tau * hz) * unit.base_mva / kit.base_mva
    modes = judged_modes(kit, equivalent, scanned_plant(kit, hz, own, None))
    least = min(modes, key=lambda mode: mode.damping_ratio, default=None)
    verdict = worst(mode.verdict for mode in modes)
    text = f"{equivalent.id} ({case.scenario or 'the base case'}) gives the verdict “{verdict}”"
    if least:
        text += (
            f", with a least damping of {least.damping_ratio:.1%} ± {100 * least.spread:.1f} points at "
            f"{least.frequency_hz:.3g} Hz"
        )
    inside = case.inside(kit.band)
    if inside.any():
        text += f". The study finds {case.damping[inside].min():.1%}."
        if least is None or abs(least.damping_ratio - case.damping[inside].min()) > least.spread + _WORSE_BY:
            text += " The two disagree, so a pass of this equivalent would be no safe guide."
    else:
        text += f". The study lists no mode of {kit.apparatus}'s in the kit's band."
    if (case.margins(kit.limits)[~inside] < 0).any():
        text += " A mode that breaks a limit lies outside the kit's band, so a pass would be no safe guide."
    return text
