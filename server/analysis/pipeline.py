"""The whole analysis: from a network and its spectra to the modes, who drives them, and the verdict."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

from server.analysis.assembly import Assembly, assemble, solving
from server.analysis.fit_cache import FitCache
from server.analysis.mode_records import mode_records
from server.analysis.modes import list_modes
from server.analysis.notices import apparatus_input, assumptions_of, warnings_of
from server.analysis.progress import Progress, part_of, silent
from server.analysis.region import Region
from server.analysis.sample_check import check_samples
from server.analysis.spectrum import Spectrum, find_eigenvalues
from server.analysis.verdict import decide
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.result import Result, Search
from shared_schema.submission import Submission
from shared_schema.version import VERSION

DEFAULT_OPTIONS = AnalysisOptions.model_construct()


def analyse(
    network: Network,
    submissions: Sequence[Submission],
    options: AnalysisOptions = DEFAULT_OPTIONS,
    *,
    fits: FitCache | None = None,
    progress: Progress | None = None,
) -> Result:
    """Analyses a grid, taking each apparatus's nearest submission, or its stand-in if it has no usable one.

    `fits` keeps fits from one call to the next. `progress` is called with a stage's name and the share done.
    Raises one InputError with every finding about the submissions, or AnalysisError if the grid has no
    power flow or a spectrum no fit.
    """
    report = progress or silent
    with solving(), ThreadPoolExecutor(1) as beside:
        report("Solving the power flow", 0.0)
        assembly = assemble(network, submissions, options.tolerance, fits, part_of(report, 0.02, 0.4))
        report("Finding the modes", 0.4)
        # The eigen-solvers leave the interpreter free, so this runs on a second core.
        assessed = beside.submit(copy_context().run, list, map(apparatus_input, assembly.members))
        spectrum, search = search_modes(assembly, options, part_of(report, 0.4, 0.8))
        checked = beside.submit(copy_context().run, check_samples, assembly, spectrum.eigenvalues)
        report("Weighing the uncertainty", 0.8)
        listing = list_modes(assembly, spectrum.eigenvalues, options.max_damping_ratio)
        report("Working out the participation", 0.9)
        modes = mode_records(assembly, listing, options)
        inputs, check = assessed.result(), checked.result()
    stability, reasons = decide(modes, search, check, assembly.band)
    report("Done", 1.0)
    return Result(
        stability=stability,
        reasons=reasons,
        modes=modes,
        name=network.name,
        nominal_hz=network.nominal_hz,
        band=assembly.band,
        search=search,
        sample_check=check,
        warnings=list(warnings_of(assembly, inputs, submissions, options)),
        assumptions=list(assumptions_of(assembly, options)),
        apparatus=inputs,
        network_digest=network.digest(),
        options=options,
        software_version=VERSION,
    )


def search_modes(
    assembly: Assembly, options: AnalysisOptions, progress: Progress = silent
) -> tuple[Spectrum, Search]:
    """The eigenvalues that the options ask for, and the record of where they were sought."""
    region = Region.of(assembly.band, options.max_damping_ratio)
    spectrum = find_eigenvalues(assembly.system, region, options.solver, progress)
    return spectrum, Search(
        solver=spectrum.solver,
        order=assembly.system.order,
        band=assembly.band,
        max_damping_ratio=options.max_damping_ratio,
        max_growth_rate=region.reach,
        complete=spectrum.complete,
        evidence=spectrum.evidence,
    )
