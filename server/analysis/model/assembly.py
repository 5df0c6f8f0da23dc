"""From a network and its submissions to one system of equations."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from server.analysis.cores import numerics
from server.analysis.fit import Fit
from server.analysis.fit.cache import FitCache, MemoryFits
from server.analysis.fit.quality import USUAL_BAND
from server.analysis.fit.scheduling import fit_all
from server.analysis.model.inputs import choose_submissions
from server.analysis.model.system import SingularSystemError, System
from server.analysis.progress import Progress, silent
from server.grid.equations import network_equations
from server.grid.equations_terminal import Terminal
from server.grid.passive import passive_network
from server.grid.power_flow import solve_power_flow
from server.grid.stand_ins import stand_in_admittance
from shared_schema.arrays import Floats
from shared_schema.base import Band, Notice
from shared_schema.errors import AnalysisError, Code, InputError
from shared_schema.network import Apparatus, Network
from shared_schema.options import Tolerance
from shared_schema.submission import OperatingPoint, Submission


@dataclass(frozen=True, eq=False)
class Member:
    """What stands for one apparatus: a `submission` with its `digest` and `fit`, or else a `stand_in`."""

    apparatus: Apparatus
    point: OperatingPoint
    base_mva: float
    terminal: Terminal
    submission: Submission | None = None
    digest: str | None = None
    fit: Fit | None = None
    stand_in: str | None = None

    @property
    def gaps(self) -> tuple[float, float]:
        """Between the submitted and the solved operating point, in power and in voltage, per unit."""
        return (
            self.submission.operating_point.gap(self.point, self.base_mva) if self.submission else (0.0, 0.0)
        )


@dataclass(frozen=True, eq=False)
class Assembly:
    """`network` is the passive one that is analysed, and `members` follow its apparatus.

    In a what-if, `resized` holds the logarithms of the factors on the apparatus's and elements' impedances.
    """

    network: Network
    members: Sequence[Member]
    system: System
    band: Band
    assumptions: Sequence[Notice]
    resized: tuple[Floats, Floats] | None = None

    @property
    def fits(self) -> list[Fit | None]:
        return [member.fit for member in self.members]

    def place_of(self, apparatus_id: str) -> int:
        for k, member in enumerate(self.members):
            if member.apparatus.id == apparatus_id:
                return k
        raise InputError(f"The network has no apparatus {apparatus_id!r}", Code.UNKNOWN_APPARATUS)


@contextmanager
def solving() -> Iterator[None]:
    """Surrounds any work on an assembly, and turns equations that have no solution into a clear error."""
    try:
        with numerics():
            yield
    except (np.linalg.LinAlgError, SingularSystemError):
        message = (
            "The grid's equations have no unique solution. Look for a part of the network with no path to "
            "ground through a load, shunt, source or apparatus, and for figures in the wrong unit"
        )
        raise AnalysisError(message, Code.ANALYSIS_FAILED) from None


def assemble(
    network: Network,
    submissions: Sequence[Submission],
    tolerance: Tolerance,
    fits: FitCache | None,
    progress: Progress = silent,
) -> Assembly:
    """Solves the power flow, chooses and fits the submissions, and joins them to the network."""
    network, assumptions = passive_network(network)
    flow = solve_power_flow(network)
    chosen = choose_submissions(network, flow.operating_points, submissions, tolerance)
    digests = {s.apparatus: s.digest() for s in chosen if s is not None}
    used = {digests[s.apparatus]: s for s in chosen if s is not None}
    fitted = fit_all(used, MemoryFits() if fits is None else fits, progress)
    members = []
    for unit, submission in zip(network.apparatus, chosen, strict=True):
        point = flow.operating_points[unit.id]
        if submission is not None:
            fit = fitted[digests[unit.id]]
            members.append(
                Member(unit, point, submission.base_mva, fit.terminal, submission, digests[unit.id], fit)
            )
        elif unit.stand_in is not None:
            model = stand_in_admittance(unit.stand_in, point, network)
            terminal = Terminal.from_state_space(model.a, model.b, model.c, model.d)
            members.append(Member(unit, point, model.base_mva, terminal, stand_in=model.description))
    equations = network_equations(network, flow, {m.apparatus.id: m.base_mva for m in members})
    system = System.join(equations, [member.terminal for member in members])
    return Assembly(network, members, system, _common_band(list(used.values())), assumptions)


def _common_band(submissions: Sequence[Submission]) -> Band:
    if not submissions:
        return USUAL_BAND
    return Band(
        low_hz=max(s.frequency_hz[0] for s in submissions),
        high_hz=min(s.frequency_hz[-1] for s in submissions),
    )
