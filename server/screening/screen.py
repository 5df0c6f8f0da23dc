"""Ranks every single outage for one plant, solves the worst in full, and goes on to pairs if asked."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from server.analysis.fit.cache import FitCache, MemoryFits
from server.analysis.model.assembly import Assembly, assemble, solving
from server.analysis.progress import Progress, part_of, silent
from server.analysis.report.notices import apparatus_inputs, assumptions_of, warnings_of
from server.grid.notices import network_notices
from server.grid.scenarios import apply_scenario
from server.grid.topology import some_of
from server.screening.confirming import FullSolver
from server.screening.correcting import Corrector, most_upsetting
from server.screening.criteria import Criteria, grows
from server.screening.estimates import Estimates, Estimator
from server.screening.lines import Line, lines_of, splits
from server.screening.radial import radial_paths
from server.screening.strength import plant_mva, short_circuit_ratios
from server.screening.updates import Updates
from shared_schema.base import Band
from shared_schema.errors import Code, InputError
from shared_schema.network import Network
from shared_schema.options import DEFAULT_OPTIONS, AnalysisOptions
from shared_schema.probes.screening import IslandingOutage, Outage, Screening, ScreenRequest
from shared_schema.scenario import Scenario
from shared_schema.submission import Submission
from shared_schema.version import VERSION

# The samples of a one-port plant take about 30 kB for each line, so this many take under 1 GB.
MAX_LINES = 30_000
# Decaying modes are ranked up to this multiple of the nominal frequency. Above it a network's resonances have
# small damping ratios although they die out in a few cycles, and they would hide the modes that matter.
_TOP_OF_BAND = 2.0

Second = TypeVar("Second", Outage, IslandingOutage)


def screen(
    network: Network,
    submissions: Sequence[Submission],
    request: ScreenRequest,
    options: AnalysisOptions = DEFAULT_OPTIONS,
    *,
    fits: FitCache | None = None,
    progress: Progress | None = None,
) -> Screening:
    """The outages of `network`, worst first for the plant that `request` names.

    `progress` is called with a stage's name and the share done. An error that it raises ends the work.
    Raises InputError or AnalysisError as an analysis of the base case would.
    """
    report, fits = progress or silent, MemoryFits() if fits is None else fits
    place, lines = _plant(network, request.apparatus), lines_of(network)
    if len(lines) > MAX_LINES:
        message = f"The grid has {len(lines)} lines and transformers, and a screening takes up to {MAX_LINES}"
        raise InputError(f"{message}. Reduce the distant parts of the grid to equivalents", Code.TOO_LARGE)
    weights = {"confirm": request.confirm and 10, "pairs": request.pairs and 10}
    step = _steps(report, fits=1, estimates=3, corrections=3, radial=1, **weights)
    buses = network.apparatus[place].buses
    islanding = splits(network, lines, buses)
    with solving(), np.errstate(all="ignore"):
        assembly = assemble(network, submissions, options.tolerance, fits, step["fits"])
        criteria, band = _criteria(assembly, request, options), assembly.band
        solver = FullSolver(network, submissions, request.apparatus, options, criteria, fits)
        updates = Updates(assembly, place, [line for line in lines if line.name not in islanding])
        estimator = Estimator(updates, criteria, (math.tau * band.low_hz, math.tau * band.high_hz))
        estimates = estimator.estimate(step["estimates"])
        corrector, (base, *singles) = (
            Corrector(solver, estimator, estimates.known),
            _outages(updates, estimates),
        )
        singles = corrector.corrected(singles, most_upsetting(updates, estimates), step["corrections"])
        radial = radial_paths(network, lines, buses[0], lambda: step["radial"]("Finding radial paths", 0.0))
        if request.confirm:
            base = solver.solved(base, part_of(step["confirm"], 0.0, 0.2))
        singles = solver.ranked(singles, request.confirm, part_of(step["confirm"], 0.2, 1.0))
        worst = [outage.branch for outage in singles[: request.pairs]]
        pairs, parted = _pairs(network, estimator, worst, part_of(step["pairs"], 0.0, 0.3))
        pairs = corrector.corrected(pairs, [], part_of(step["pairs"], 0.3, 0.5))
        pairs = solver.ranked(pairs, request.confirm, part_of(step["pairs"], 0.5, 1.0))
    imported = network_notices(network, assembly.band, [u.apparatus.id for u in assembly.units if u.stand_in])
    warnings = warnings_of(assembly, apparatus_inputs(assembly.units), submissions, options)
    report("Done", 1.0)
    return Screening(
        name=network.name,
        request=request,
        base=base,
        outages=singles,
        pairs=pairs,
        islanding=[*islanding.values(), *parted],
        radial=radial,
        band=criteria.band,
        plant_mva=plant_mva(assembly.units[place]),
        warnings=[*warnings, *imported.warnings],
        assumptions=[*assumptions_of(assembly, options), *imported.assumptions],
        network_digest=network.digest(),
        software_version=VERSION,
    )


def _steps(progress: Progress, **weights: int) -> dict[str, Progress]:
    """The progress of each step, in order, with a share of the whole in proportion to its weight."""
    edges = np.cumsum([0, *weights.values()]) / sum(weights.values())
    return {
        name: part_of(progress, *span) for name, span in zip(weights, pairwise(edges.tolist()), strict=True)
    }


def _plant(network: Network, name: str) -> int:
    for place, unit in enumerate(network.apparatus):
        if unit.id == name and unit.passive:
            raise InputError(f"{name} is a passive black box. Name a plant to screen the outages for")
        if unit.id == name:
            return place
    known = some_of([unit.id for unit in network.apparatus])
    raise InputError(
        f"The network has no apparatus {name!r}. It has {known or 'none'}", Code.UNKNOWN_APPARATUS
    )


def _criteria(assembly: Assembly, request: ScreenRequest, options: AnalysisOptions) -> Criteria:
    data, nominal_hz = assembly.band, assembly.network.nominal_hz
    low = max(request.from_hz or 0.0, data.low_hz)
    high = min(request.to_hz or max(_TOP_OF_BAND * nominal_hz, _TOP_OF_BAND * low), data.high_hz)
    if low >= high:
        span = f"{data.low_hz:g} to {data.high_hz:g} Hz"
        raise InputError(
            f"The band to screen is empty. Give one that overlaps the {span} that the spectra span"
        )
    return Criteria(Band(low_hz=low, high_hz=high), options.max_damping_ratio, request.min_share, nominal_hz)


def _outages(updates: Updates, estimates: Estimates) -> list[Outage]:
    """The grid with no further line out, and then with each."""
    modes = [next(iter(estimates.known), None), *estimates.worst]
    names = [None, *(line.name for line in updates.lines)]
    return [
        Outage(
            branch=name,
            estimate=True,
            own_power_flow=name is None,
            mode=mode,
            unstable=grows(mode),
            short_circuit_ratio=ratio,
        )
        for name, mode, ratio in zip(names, modes, short_circuit_ratios(updates), strict=True)
    ]


def _pairs(
    network: Network, single: Estimator, names: Sequence[str | None], progress: Progress
) -> tuple[list[Outage], list[IslandingOutage]]:
    """Each of these lines with each later one: the first is taken out, and the others are screened."""
    known = {line.name: line for line in single.updates.lines}
    lines, buses = [known[name] for name in names if name], network.apparatus[single.updates.plant].buses
    pairs, parted = list[Outage](), list[IslandingOutage]()
    for k, first in enumerate(lines[:-1]):
        islanding = splits(
            apply_scenario(network, Scenario(name="pair", outages=[first.name])), lines[k + 1 :], buses
        )
        parted += [_after(first, outage) for outage in islanding.values()]
        if others := [line for line in lines[k + 1 :] if line.name not in islanding]:
            part = part_of(progress, k / len(lines), (k + 1) / len(lines))
            updates = Updates(single.updates.assembly, single.updates.plant, others, [first])
            estimates = replace(single, updates=updates).estimate(part)
            pairs += [_after(first, outage) for outage in _outages(updates, estimates)[1:]]
    return pairs, parted


def _after(first: Line, second: Second) -> Second:
    return second.model_copy(update={"branch": first.name, "second_branch": second.branch})
