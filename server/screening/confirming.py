"""Full solutions of the worst outages: each is an ordinary analysis, with its own power flow and verdict."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from server.analysis.fit.cache import FitCache
from server.analysis.pipeline import analyse
from server.analysis.progress import Progress, part_of
from server.analysis.report.tracking import followed_modes
from server.grid.scenarios import apply_scenario
from server.screening.criteria import Criteria, damping, grows, plant_mode
from shared_schema.base import Notice
from shared_schema.errors import Code, GreyboxError
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.probes.screening import Outage, PlantMode
from shared_schema.result import Result
from shared_schema.scenario import Scenario
from shared_schema.submission import Submission


@dataclass
class FullSolver:
    """The `base` case's result, once it is solved, gives the search of each outage its start."""

    network: Network
    submissions: Sequence[Submission]
    plant: str
    options: AnalysisOptions
    criteria: Criteria
    fits: FitCache
    base: Result | None = None

    def ranked(self, estimates: Iterable[Outage], count: int, progress: Progress) -> list[Outage]:
        """Worst first, after the `count` that seemed worst have been solved."""
        outages = sorted(estimates, key=severity)
        chosen = [k for k, outage in enumerate(outages) if not outage.failure][:count]
        for done, k in enumerate(chosen):
            outages[k] = self.solved(
                outages[k], part_of(progress, done / len(chosen), (done + 1) / len(chosen))
            )
        return sorted(outages, key=severity)

    def solved(self, outage: Outage, progress: Progress) -> Outage:
        stage = f"Solving the outage of {outage.branch}" if outage.branch else "Solving the base case"
        listing = {"z_at": "mode", "list_band": self.criteria.band, "list_apparatus": [], "elements": 0}
        try:
            result = analyse(
                variant(self.network, outage),
                self.submissions,
                self.options.model_copy(update=listing),
                fits=self.fits,
                start=self.base,
                progress=lambda _, done: progress(stage, done),
            )
        except GreyboxError as error:
            return failed(outage, error)
        self.base, mode = self.base or result, self._worst_mode(result)
        found = {
            "estimate": False,
            "own_power_flow": True,
            "mode": mode,
            "unstable": grows(mode),
            "stability": result.stability,
            "reasons": result.reasons,
            "estimated_damping_ratio": outage.mode and outage.mode.damping_ratio,
        }
        return outage.model_copy(update=found)

    def _worst_mode(self, result: Result) -> PlantMode | None:
        """A mode in doubt counts only if it may be what keeps the verdict open."""
        own = [
            plant_mode(value, part.layer1, share, mode.total_uncertainty)
            for mode in followed_modes(result)
            if mode.established or result.stability == "inconclusive"
            for part in mode.participants
            if part.apparatus == self.plant
            and part.layer1 > 0
            and (share := part.layer1 / mode.layer1_total) >= self.criteria.min_share
            and self.criteria.covers(np.array(value := complex(mode.eigenvalue)), np.array(part.layer1))
        ]
        return min(own, key=damping, default=None)


def severity(outage: Outage) -> tuple[float, float]:
    """By the plant's least damping, and among equals by the strength of the grid."""
    return damping(
        outage.mode
    ), math.inf if outage.short_circuit_ratio is None else outage.short_circuit_ratio


def variant(network: Network, outage: Outage) -> Network:
    names = [name for name in (outage.branch, outage.second_branch) if name]
    return apply_scenario(network, Scenario(name="outage", outages=names))


def failed(outage: Outage, error: GreyboxError) -> Outage:
    """An outage that cannot be solved keeps its estimate, and says why. The base case must be solvable."""
    if error.code == Code.CANCELLED or outage.branch is None:
        raise error
    message = ". ".join([error.message, *map(str, error.problems)])
    return outage.model_copy(update={"failure": Notice(code=error.code, message=message)})
