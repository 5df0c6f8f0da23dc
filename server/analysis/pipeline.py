"""The whole analysis: from a network and its spectra to the modes, who drives them, and the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass

from server.analysis.eigen.region import Region
from server.analysis.eigen.search import find_eigenvalues
from server.analysis.evidence.hidden_aperiodic import hidden_runaway
from server.analysis.evidence.modes import Listing, list_modes
from server.analysis.evidence.sample_check import check_samples, sample_ratio
from server.analysis.evidence.verdict import decide
from server.analysis.fit.cache import FitCache
from server.analysis.model.assembly import Assembly, SolvedGrid, assemble, solving
from server.analysis.progress import Progress, part_of, silent
from server.analysis.report.mode_records import bare_records, full_records
from server.analysis.report.notices import apparatus_inputs, assumptions_of, drift_warnings, warnings_of
from server.grid.notices import network_notices
from shared_schema.network import Network
from shared_schema.options import DEFAULT_OPTIONS, AnalysisOptions
from shared_schema.result import Mode, Result, SampleCheck, Search, Stability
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
) -> Result:
    """Analyses a grid, taking each apparatus's nearest submission, or its stand-in if it has no usable one.

    `fits` keeps fits from one call to the next. `progress` is called with a stage's name and the share done.
    `solved` is the network's power flow, if the caller already has it.
    Raises one InputError with every finding about the submissions, or AnalysisError if the grid has no
    power flow or a spectrum no fit.
    """
    report = progress or silent
    with solving():
        report("Solving the power flow", 0.0)
        assembly = assemble(
            network, submissions, options.tolerance, fits, part_of(report, 0.02, 0.35), solved
        )
        found = judge(assembly, options, part_of(report, 0.35, 0.92))
        report("Working out the participation", 0.92)
        modes, inputs = full_records(assembly, found.listing, options), apparatus_inputs(assembly.units)
    imported = network_notices(network, assembly.band, [u.apparatus.id for u in assembly.units if u.stand_in])
    report("Done", 1.0)
    return Result(
        stability=found.stability,
        reasons=found.reasons,
        modes=modes,
        name=network.name,
        nominal_hz=network.nominal_hz,
        band=assembly.band,
        search=found.search,
        sample_check=found.check,
        warnings=[
            *warnings_of(assembly, inputs, submissions, options),
            *drift_warnings(modes),
            *imported.warnings,
        ],
        assumptions=[*assumptions_of(assembly, options), *imported.assumptions],
        apparatus=inputs,
        network_digest=network.digest(),
        options=options,
        software_version=VERSION,
    )


@dataclass(frozen=True, eq=False)
class Judgement:
    """The verdict and what it rests on. `modes` follow `listing`, and have no participants yet."""

    stability: Stability
    reasons: list[str]
    listing: Listing
    modes: list[Mode]
    search: Search
    check: SampleCheck


def judge(
    assembly: Assembly,
    options: AnalysisOptions,
    progress: Progress = silent,
    check: SampleCheck | None = None,
) -> Judgement:
    """Finds the modes and decides on stability. A `check` that is given is not made again."""
    region = Region.of(assembly.band, options.max_damping_ratio)
    progress("Finding the modes", 0.0)
    spectrum = find_eigenvalues(assembly.system, region, options.solver, part_of(progress, 0.0, 0.8))
    progress("Weighing the evidence", 0.8)
    listing = list_modes(assembly, spectrum.eigenvalues, options.max_damping_ratio)
    check = check or check_samples(sample_ratio(assembly), spectrum.eigenvalues)
    search = Search(
        solver=spectrum.solver,
        order=assembly.system.order,
        band=assembly.band,
        max_damping_ratio=options.max_damping_ratio,
        max_growth_rate=region.reach,
        complete=spectrum.complete,
        evidence=spectrum.evidence,
    )
    modes = bare_records(assembly.units, listing)
    runaway = hidden_runaway(assembly, spectrum.eigenvalues)
    stability, reasons = decide(modes, search, check, assembly.band, runaway)
    return Judgement(stability, reasons, listing, modes, search, check)
