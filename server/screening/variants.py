"""The grid at each value of the quantity whose limit is sought."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from server.analysis.fit.cache import FitCache
from server.analysis.model.assembly import assemble, solving
from server.analysis.report.notices import apparatus_inputs
from server.compliance.stability_rules import alone_on_source
from server.grid.scenarios import apply_scenario
from server.screening.strength import plant_mva
from shared_schema.base import Notice
from shared_schema.errors import InputError
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.probes.limit_search import LimitRequest
from shared_schema.scenario import Scenario
from shared_schema.submission import Submission


@dataclass(frozen=True)
class Variants:
    """`at` gives the network for a value, and the search begins at `start`."""

    at: Callable[[float], Network]
    submissions: Sequence[Submission]
    start: float
    assumption: Notice


def variants_of(
    network: Network,
    submissions: Sequence[Submission],
    request: LimitRequest,
    options: AnalysisOptions,
    fits: FitCache,
) -> Variants:
    """Raises InputError if the network has no such plant or branch."""
    name = request.subject
    if request.quantity == "short-circuit-ratio":
        return _weakened(network, submissions, request, options, fits)
    field = "scale" if request.quantity == "size" else "compensation"

    def at(value: float) -> Network:
        return apply_scenario(network, Scenario.model_validate({"name": "limit", field: {name: value}}))

    at(request.span[1])
    if request.quantity == "size":
        said = f"{name} grows by copies of its unit at the same power, and the slack bus takes the difference"
        return Variants(at, submissions, 1.0, Notice(code="limit-size", message=said, apparatus=name))
    present = next(b.xc / b.x for b in network.branches if name in (b.id, b.part_of))
    said = f"The series capacitor of {name} changes alone, and each value has its own power flow"
    return Variants(at, submissions, present, Notice(code="limit-compensation", message=said))


def _weakened(
    network: Network,
    submissions: Sequence[Submission],
    request: LimitRequest,
    options: AnalysisOptions,
    fits: FitCache,
) -> Variants:
    """The plant alone on a source, as the `grid-strength` rule has it, so that its spectrum stays exact."""
    with solving():
        assembly = assemble(network, submissions, options.tolerance, fits)
    unit = assembly.units[assembly.place_of(name := request.subject)]
    if unit.passive or [port.kind for port in unit.ports] != ["ac"]:
        raise InputError(f"{name} is not a plant with one AC port, so it has no single short-circuit ratio")
    if unit.stand_in:
        raise InputError(f"{name} has only a stand-in. Its lowest short-circuit ratio needs a submission")
    (entry,), own = apparatus_inputs([unit]), [unit.submission] if unit.submission else []
    point = (own[0].all_ports[0].operating_point if own else None) or unit.point
    on_base = plant_mva(unit) / unit.apparatus.scale / unit.base_mva

    def at(ratio: float) -> Network:
        return alone_on_source(network, entry, point, unit.base_mva, ratio * on_base, request.x_over_r)

    said = f"{name} stands alone on a source with an X/R of {request.x_over_r:g}, at its own operating point"
    return Variants(at, own, request.span[1], Notice(code="limit-alone", message=said, apparatus=name))
