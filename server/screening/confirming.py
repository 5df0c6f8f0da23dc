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
from server.screening.criteria import Criteria, grows, plant_mode
from shared_schema.base import Notice
from shared_schema.errors import Code, GreyboxError
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.result import Result
from shared_schema.scenario import Scenario
from shared_schema.screening import Outage, PlantMode
from shared_schema.submission import Submission


@dataclass(frozen=True)
class FullSolver:
    network: Network
    submissions: Sequence[Submission]
    plant: str
    options: AnalysisOptions
    criteria: Criteria
    fits: FitCache

    def ranked(self, estimates: Iterable[Outage], count: int, progress: Progress) -> list[Outage]:
        """Worst first, after the `count` that seemed worst have been solved."""
        outages = sorted(estimates, key=_severity)
        count = min(count, len(outages))
        for k in range(count):
            outages[k] = self.solved(outages[k], part_of(progress, k / count, (k + 1) / count))
        return sorted(outages, key=_severity)

    def solved(self, outage: Outage, progress: Progress) -> Outage:
        """An outage that cannot be solved keeps its estimate, and says why."""
        names = [name for name in (outage.branch, outage.second_branch) if name]
        stage = f"Solving the outage of {' and '.join(names)}" if names else "Solving the base case"
        listing = {"z_at": "mode", "list_band": self.criteria.band, "list_apparatus": [], "elements": 0}
        try:
            result = analyse(
                apply_scenario(self.network, Scenario(name="outage", outages=names)),
                self.submissions,
                self.options.model_copy(update=listing),
                fits=self.fits,
                progress=lambda _, done: progress(stage, done),
            )
        except GreyboxError as error:
            if error.code == Code.CANCELLED or not names:
                raise
            message = ". ".join([error.message, *map(str, error.problems)])
            return outage.model_copy(update={"failure": Notice(code=error.code, message=message)})
        mode = self._worst_mode(result)
        found = {
            "estimate": False,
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
        return min(own, key=lambda mode: mode.damping_ratio, default=None)


def _severity(outage: Outage) -> tuple[float, float]:
    """By the plant's least damping, and among equals by the strength of the grid."""
    damping = outage.mode.damping_ratio if outage.mode else math.inf
    return damping, math.inf if outage.short_circuit_ratio is None else outage.short_circuit_ratio
