"""What a pre-check kit holds: which cases, how coarse an equivalent of each, and which of the rules' limits.

An equivalent is made coarse in two steps. The grid's impedance is first bent by keyed errors, which every kit
of one vendor in one study repeats. It is then fitted with as few poles as come near it, none of them sharp.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from server.analysis.model.assembly import Assembly
from server.analysis.model.unit import Unit
from server.analysis.probes.terminal_loop import loop_at
from server.compliance.scope import stated_band
from server.entitlement.blurring import Offsets
from shared_io.kits.judging import judged_modes, scanned_plant, worst
from shared_io.kits.rational import Rational, fit, misfit
from shared_schema.arrays import Complexes, Floats
from shared_schema.base import Band, Block
from shared_schema.kit import MAX_EQUIVALENTS, MAX_POLES, Equivalent, Kit, KitLimit
from shared_schema.mode_kind import is_physical
from shared_schema.ports import Port
from shared_schema.result import Result
from shared_schema.rules import DampingRule, DecayTimeRule, RulePack

# Below this lie the machines' swings, which a few poles cannot follow, and above, the network's resonances.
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
# A scenario is worth an equivalent if it leaves the apparatus this much less damping than the base case does.
_WORSE_BY = 0.002
# The apparatus answers for the modes of whose Layer 1 it holds this share.
_LEAST_SHARE = 0.2


@dataclass(frozen=True)
class Case:
    """`damping_ratio` is the least among the apparatus's modes in the kit's band, if it has any."""

    scenario: str | None
    damping_ratio: float | None

    @classmethod
    def of(cls, scenario: str | None, result: Result, apparatus: str, band: Band) -> "Case":
        ratios = [
            mode.damping_ratio
            for mode in result.modes
            if is_physical(mode.kind)
            and band.low_hz <= abs(complex(mode.eigenvalue)) / math.tau <= band.high_hz
            for part in mode.participants
            if part.apparatus == apparatus and part.layer1 >= _LEAST_SHARE * mode.layer1_total
        ]
        return cls(scenario, min(ratios, default=None))


def kit_band(result: Result) -> Band:
    """It is fixed by the nominal frequency, unless the data are narrower."""
    top = _TO_MULTIPLE_OF_NOMINAL * result.nominal_hz
    return Band(low_hz=max(_FROM_HZ, result.band.low_hz), high_hz=min(top, result.band.high_hz))


def worst_cases(base: Case, scenarios: Iterable[Case], offsets: Offsets) -> list[Case]:
    """The base case and the worst of the others, in an order that says nothing of them."""

    def damping(case: Case) -> float:
        return 1.0 if case.damping_ratio is None else case.damping_ratio

    worse = sorted((case for case in scenarios if damping(case) < damping(base) - _WORSE_BY), key=damping)
    return sorted(
        [base, *worse[: MAX_EQUIVALENTS - 1]], key=lambda case: offsets.draw("kit order", case.scenario)
    )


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
    s, bent = 1j * math.tau * hz, impedance(hz * (1 + BEND * offsets.draw("kit frequency")))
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
    if case.damping_ratio is None:
        return f"{text}. The study lists no mode of {kit.apparatus}'s in the kit's band."
    text += f". The study finds {case.damping_ratio:.1%}."
    if least is None or abs(least.damping_ratio - case.damping_ratio) > least.spread + _WORSE_BY:
        text += " The two disagree, so a pass of this equivalent would be no safe guide."
    return text
