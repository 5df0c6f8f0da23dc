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
from server.analysis.model.gaps import Neighbour, bridged, to_interpolate_with, with_assumed_q
from server.analysis.model.inputs import choose_submissions, wanted_at
from server.analysis.model.operator_models import operator_model
from server.analysis.model.system import SingularSystemError, System
from server.analysis.model.unit import Unit
from server.analysis.progress import Progress, silent
from server.grid.equations import network_equations
from server.grid.passive import passive_network
from server.grid.power_flow import PowerFlow, solve_power_flow
from shared_schema.arrays import Floats
from shared_schema.base import Band, Notice
from shared_schema.errors import AnalysisError, Code, InputError
from shared_schema.network import Apparatus, Network
from shared_schema.options import Tolerance
from shared_schema.ports import OperatingPoint
from shared_schema.result import PortInput
from shared_schema.submission import Submission


@dataclass(frozen=True, eq=False)
class Assembly:
    """`network` is the passive one that is analysed, and `units` follow its apparatus.

    In a what-if, `resized` holds the logarithms of the factors on the apparatus's and elements' impedances.
    """

    network: Network
    units: Sequence[Unit]
    system: System
    band: Band
    assumptions: Sequence[Notice]
    resized: tuple[Floats, Floats] | None = None

    @property
    def fits(self) -> list[Fit | None]:
        return [unit.fit for unit in self.units]

    def place_of(self, apparatus_id: str) -> int:
        for k, unit in enumerate(self.units):
            if unit.apparatus.id == apparatus_id:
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


@dataclass(frozen=True, eq=False)
class SolvedGrid:
    """The passive `network` that is analysed, its power `flow`, and what was assumed to make it passive."""

    network: Network
    flow: PowerFlow
    assumptions: Sequence[Notice]


def solve_grid(network: Network) -> SolvedGrid:
    passive, assumptions = passive_network(network)
    if network.power_flow == "stated":
        message = "No power flow was solved: each bus keeps the voltage and the angle that the network states"
        assumptions.append(Notice(code="stated-power-flow", message=message))
    return SolvedGrid(passive, solve_power_flow(passive), assumptions)


def assemble(
    network: Network,
    submissions: Sequence[Submission],
    tolerance: Tolerance,
    fits: FitCache | None,
    progress: Progress = silent,
    solved: SolvedGrid | None = None,
) -> Assembly:
    """Solves the power flow, chooses and fits the submissions, and joins them to the network."""
    solved = solved or solve_grid(network)
    network, flow = solved.network, solved.flow
    chosen = choose_submissions(network, flow, submissions, tolerance)
    digests = {s.apparatus: s.digest() for s in chosen if s is not None}
    used = {digests[s.apparatus]: s for s in chosen if s is not None}
    nearby = {
        apparatus.id: to_interpolate_with(submission, submissions, wanted_at(apparatus, flow), tolerance)
        for apparatus, submission in zip(network.apparatus, chosen, strict=True)
        if submission is not None
    }
    every = used | {digest: other for others in nearby.values() for digest, other in others.items()}
    passive = {apparatus.id for apparatus in network.apparatus if apparatus.passive}
    fitted = fit_all(every, MemoryFits() if fits is None else fits, progress, passive)
    units = []
    for apparatus, submission in zip(network.apparatus, chosen, strict=True):
        ports = _ports(network, apparatus, flow, submission)
        point = min(ports, key=lambda port: port.kind).operating_point
        listed = () if [port.kind for port in ports] == ["ac"] else ports
        if submission is None:
            units.append(operator_model(apparatus, point, network, listed))
            continue
        digest = digests[apparatus.id]
        fit, base_mva = fitted[digest], submission.base_mva
        unit = Unit(apparatus, point, base_mva, fit.rational, submission, digest, fit, listed_ports=listed)
        unit = bridged(unit, [Neighbour(every[d], d, fitted[d]) for d in nearby[apparatus.id]])
        units.append(with_assumed_q(unit, network.buses[flow.bus_index[unit.bus]].type != "pq", tolerance))
    bases = {unit.apparatus.id: unit.base_mva for unit in units}
    port_buses = {unit.apparatus.id: [port.bus for port in unit.listed_ports] for unit in units}
    system = System.join(
        network_equations(network, flow, bases, port_buses), [unit.rational for unit in units]
    )
    return Assembly(network, units, system, _common_band(list(used.values())), solved.assumptions)


def _ports(
    network: Network, apparatus: Apparatus, flow: PowerFlow, submission: Submission | None
) -> tuple[PortInput, ...]:
    """In the submission's order. Where a stated power flow gives no point, the submission's own is taken."""
    solved = {
        port.id: (port, bus) for port, bus in zip(flow.ports[apparatus.id], apparatus.buses, strict=True)
    }
    ports = []
    for sent in submission.all_ports if submission else flow.ports[apparatus.id]:
        port, bus = solved[sent.id] if len(solved) > 1 else next(iter(solved.values()))
        point = port.operating_point or sent.operating_point
        point = point or OperatingPoint(p_mw=0.0, q_mvar=0.0, v_pu=network.buses[flow.bus_index[bus]].v_pu)
        ports.append(PortInput(id=port.id, kind=port.kind, bus=bus, operating_point=point))
    return tuple(ports)


def _common_band(submissions: Sequence[Submission]) -> Band:
    if not submissions:
        return USUAL_BAND
    return Band(
        low_hz=max(s.frequency_hz[0] for s in submissions),
        high_hz=min(s.frequency_hz[-1] for s in submissions),
    )
