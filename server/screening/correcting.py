"""Better estimates for the few outages that lead the ranking, or that move the operating point most.

An outage also shifts angles and reactive powers, to which a machine's swings are sensitive, and no update of
low rank can show that. So these few get their own power flow, and the plant's modes are found again near
those that are known. That is far less work than a full solution, and it gives no verdict.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from server.analysis.model.assembly import assemble
from server.analysis.progress import Progress, part_of
from server.screening.confirming import FullSolver, failed, severity, variant
from server.screening.criteria import grows
from server.screening.estimates import Estimates, Estimator
from server.screening.updates import Updates
from shared_schema.errors import GreyboxError
from shared_schema.probes.screening import Outage, PlantMode

# A correction's work grows with the number of buses. These bound how many outages get one.
_BUSES_IN_ALL = 24_000
_FEWEST = 12
_MOST = 32
# Modes are sought within this factor of the known ones' sizes.
_REACH = 1.5


@dataclass(frozen=True)
class Corrector:
    """`known` are the plant's modes in the base case."""

    case: FullSolver
    estimator: Estimator
    known: Sequence[PlantMode]

    def corrected(
        self, estimates: Sequence[Outage], upsetting: Sequence[str], progress: Progress
    ) -> list[Outage]:
        """Takes by turns two of the worst outages that are left, and the next of the `upsetting` lines."""
        count = min(max(_BUSES_IN_ALL // len(self.case.network.buses), _FEWEST), _MOST, len(estimates))
        left = {(outage.branch, outage.second_branch): outage for outage in sorted(estimates, key=severity)}
        heavy, done = ((name, None) for name in upsetting), list[Outage]()
        for turn in range(count):
            step = part_of(progress, turn / count, (turn + 1) / count)
            worst = next(iter(left))
            key = next((key for key in heavy if key in left), worst) if turn % 3 == 2 else worst
            done.append(self._corrected(left.pop(key), step))
        return [*done, *left.values()]

    def _corrected(self, outage: Outage, progress: Progress) -> Outage:
        case, base, stage = self.case, self.estimator, "Correcting the leading estimates"
        progress(stage, 0.0)
        sizes = [abs(complex(mode.eigenvalue)) for mode in (*self.known, outage.mode) if mode]
        sizes = sizes or [math.tau * case.criteria.band.low_hz, math.tau * case.criteria.band.high_hz]
        span = max(min(sizes) / _REACH, base.span[0]), min(max(sizes) * _REACH, base.span[1])
        try:
            assembly = assemble(
                variant(case.network, outage), case.submissions, case.options.tolerance, case.fits
            )
        except GreyboxError as error:
            return failed(outage, error)
        estimator = replace(base, updates=Updates(assembly, base.updates.plant, []), span=span)
        own = estimator.estimate(lambda _, done: progress(stage, done)).known
        mode = own[0] if own else None
        return outage.model_copy(update={"mode": mode, "unstable": grows(mode), "own_power_flow": True})


def most_upsetting(updates: Updates, estimates: Estimates) -> list[str]:
    """The lines in order of the power that their impedance takes, times how much the plant sees of them."""
    network, equations = updates.assembly.network, updates.system.equations
    voltage = {bus.id: bus.v_pu * np.exp(1j * math.radians(bus.angle_deg)) for bus in network.buses}
    voltage |= dict(zip(equations.buses, equations.voltage.tolist(), strict=True))
    taken: dict[str, float] = defaultdict(float)
    for branch in network.branches:
        ratio = branch.tap * np.exp(1j * math.radians(branch.shift_deg))
        drop = voltage[branch.from_bus] / ratio - voltage[branch.to_bus]
        taken[branch.part_of or branch.id] += abs(drop) ** 2 / math.hypot(branch.r, branch.x - branch.xc)
    weights = np.array([taken[line.name] for line in updates.lines]) * estimates.change
    return [updates.lines[k].name for k in np.argsort(-weights).tolist()]
