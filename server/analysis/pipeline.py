"""The whole analysis: from a network and its spectra to the modes, who drives them, and the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from server.analysis.eigen.search import is_large
from server.analysis.evidence.hidden_aperiodic import hidden_aperiodic_rate
from server.analysis.evidence.modes import Listing, damping_ratios, list_modes
from server.analysis.evidence.sample_check import check_samples
from server.analysis.evidence.verdict import VERDICT_DAMPING, Verdict, decide
from server.analysis.fit.cache import FitCache
from server.analysis.limits import require_within_limits
from server.analysis.model.assembly import Assembly, SolvedGrid, assemble, solving
from server.analysis.progress import Progress, part_of, silent
from server.analysis.report.mode_records import bare_records, full_records
from server.analysis.report.notices import apparatus_inputs, assumptions_of, drift_warnings, warnings_of
from server.analysis.report.selection import listed_modes, selection_warnings
from server.analysis.scope import Question, search_for
from server.grid.notices import network_notices
from shared_schema.arrays import Complexes
from shared_schema.base import Notice
from shared_schema.network import Network
from shared_schema.options import DEFAULT_OPTIONS, AnalysisOptions
from shared_schema.result import Mode, Result, SampleCheck, Search
from shared_schema.submission import Submission
from shared_schema.version import VERSION


def analyse(
    network: Network,
    submissions: Sequence[Submission],
    options: AnalysisOptions = DEFAULT_OPTIONS,
    *,
    fits: FitCache | None = None,
    progress: Progress | None = None,
    solved: SolvedGrid | None = None,
    start: Result | None = None,
    question: Question | None = None,
) -> Result:
    """Analyses a grid, taking each apparatus's nearest submission, or its stand-in if it has no usable one.

    `fits` keeps fits from one call to the next. `progress` is called with a stage's name and the share done;
    an exception that it raises cancels the analysis. `solved` is the network's power flow, if the caller
    already has it. `start` is the result of a like grid, such as a scenario's base case, whose modes speed up
    the search. With a `question`, a large grid may list only the modes that it asks for; `Result.search` says
    which were looked for. Neither alters the verdict.

    Raises one InputError with every finding about the submissions, or AnalysisError if the grid has no
    power flow or a spectrum no fit.
    """
    report = progress or silent
    require_within_limits(network, options, narrowed=question is not None)
    known = np.array([complex(mode.eigenvalue) for mode in start.modes], complex) if start else None
    with solving():
        report("Solving the power flow", 0.0)
        assembly = assemble(
            network, submissions, options.tolerance, fits, part_of(report, 0.02, 0.35), solved
        )
        leading = options.elements if is_large(assembly.system) else None
        found = judge(
            assembly, options, part_of(report, 0.35, 0.92), question=question, start=known, leading=leading
        )
        report("Working out the participation", 0.92)
        modes = full_records(assembly, found.listing, options)
        inputs = apparatus_inputs(assembly.units, start.apparatus if start else ())
    imported = network_notices(network, assembly.band, [u.apparatus.id for u in assembly.units if u.stand_in])
    report("Done", 1.0)
    return Result(
        stability=found.verdict.stability,
        reasons=found.verdict.reasons,
        modes=modes,
        name=network.name,
        nominal_hz=network.nominal_hz,
        band=assembly.band,
        search=found.search,
        sample_check=found.check,
        overturned_by=found.verdict.overturned_by,
        needs=found.verdict.needs,
        warnings=[
            *found.verdict.warnings,
            *warnings_of(assembly, inputs, submissions, options),
            *selection_warnings(assembly.units, options),
            *drift_warnings(modes),
            *imported.warnings,
        ],
        assumptions=[*assumptions_of(assembly, options), *found.assumptions, *imported.assumptions],
        apparatus=inputs,
        network_digest=network.digest(),
        options=options,
        software_version=VERSION,
    )


@dataclass(frozen=True, eq=False)
class Judgement:
    """The verdict and what it rests on. `modes` follow `listing`, and have no participants yet."""

    verdict: Verdict
    listing: Listing
    modes: list[Mode]
    search: Search
    check: SampleCheck
    hidden_rate: float | None
    assumptions: list[Notice]


def judge(
    assembly: Assembly,
    options: AnalysisOptions,
    progress: Progress = silent,
    before: Judgement | None = None,
    *,
    question: Question | None = None,
    start: Complexes | None = None,
    leading: int | None = None,
) -> Judgement:
    """Finds the modes and decides on stability. No listing option alters the verdict.

    `before` is the judgement that a what-if starts from. Resizing unbalances the currents on purpose, so a
    mode that gaps may hide can be looked for only there. `start` are the eigenvalues of a like grid. If
    `leading` is given, each mode keeps the layers of only that many network elements.
    """
    progress("Finding the modes", 0.0)
    scope = search_for(assembly, options, part_of(progress, 0.0, 0.65), question, start, leading)
    found, values = scope.found, scope.found.eigenvalues
    listing = list_modes(
        assembly, values, options.accuracy_floor, leading, part_of(progress, 0.65, 0.9), scope.known
    )
    progress("Checking against the samples", 0.9)
    check = check_samples(assembly, values[damping_ratios(values) < VERDICT_DAMPING])
    search = Search(
        solver=found.solver,
        order=assembly.system.order,
        band=scope.band,
        max_damping_ratio=min(options.max_damping_ratio, scope.damping_ratio),
        max_growth_rate=scope.region.reach,
        complete=found.complete,
        evidence=found.evidence,
        dc_offsets_counted=found.offsets,
    )
    resized = before is not None and assembly.resized is not None
    hidden = before.hidden_rate if before and resized else hidden_aperiodic_rate(assembly, values)
    verdict = decide(assembly, listing, hidden, search, check, options)
    listing, left_out = listed_modes(assembly.units, listing, options)
    search = search.model_copy(update={"modes_left_out": left_out})
    return Judgement(
        verdict,
        listing,
        bare_records(assembly.units, listing),
        search,
        check,
        hidden,
        list(scope.assumptions(assembly.band)),
    )
