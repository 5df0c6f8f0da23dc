"""The sizes of grid past which an analysis is refused at once, instead of running for hours."""

from shared_schema.errors import Code, InputError
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions

# The time and memory of a listing grow with the square of the number of buses, and those of a narrow question
# little faster than the number itself. `docs/performance.md` has the measurements behind these limits.
MOST_BUSES = 30_000
MOST_BUSES_FOR_ALL_MODES = 12_000
MOST_BUSES_FOR_DC_OFFSETS = 3_000
# The dense solver takes about six states for each bus.
MOST_BUSES_FOR_DENSE = 3_000


def require_within_limits(network: Network, options: AnalysisOptions, narrowed: bool = False) -> None:
    """Raises an InputError that says what to narrow. A check is `narrowed`: it lists few modes."""
    buses = len(network.buses)
    if buses > MOST_BUSES:
        raise _too_large(
            buses, MOST_BUSES, "an analysis", "Replace distant parts of it by equivalent sources"
        )
    if options.solver == "dense" and buses > MOST_BUSES_FOR_DENSE:
        raise _too_large(buses, MOST_BUSES_FOR_DENSE, "the dense solver", "Choose the solver `auto`")
    if options.list_dc_offsets and buses > MOST_BUSES_FOR_DC_OFFSETS:
        advice = "Leave out `list_dc_offsets`, so that they are counted instead"
        raise _too_large(buses, MOST_BUSES_FOR_DC_OFFSETS, "a list of the DC offsets", advice)
    if not (narrowed or options.list_band) and buses > MOST_BUSES_FOR_ALL_MODES:
        advice = "Limit the listing to a band with `list_band`, or run a check"
        raise _too_large(buses, MOST_BUSES_FOR_ALL_MODES, "a list of all the modes", advice)


def require_searchable(buses: int) -> None:
    """For a search of the whole band, which the data can call for although the question was narrow."""
    if buses > MOST_BUSES_FOR_ALL_MODES:
        advice = (
            "The whole band has to be searched, because of the band asked for or the errors of the spectra. "
            "Narrow the band, or replace distant parts of the grid by equivalent sources"
        )
        raise _too_large(buses, MOST_BUSES_FOR_ALL_MODES, "a search for all the modes", advice)


def _too_large(buses: int, limit: int, work: str, advice: str) -> InputError:
    return InputError(
        f"The grid has {buses:,} buses, and the limit for {work} is {limit:,}. {advice}", Code.TOO_LARGE
    )
