"""A screening as flat tables, each with its header first, and as sentences."""

from collections.abc import Iterable, Iterator

from server.export.rows import Row
from server.grid.topology import some_of
from shared_schema.probes.screening import IslandingOutage, Outage, RadialPath, Screening

HEADER = ("Outage", "Mode (Hz)", "Damping", "Margin", "Short-circuit ratio", "Figures", "Grid's verdict")
# The capacitors that are nearest to being radial are the ones that matter.
_PATHS_SHOWN = 8


def outage_rows(outages: Iterable[Outage]) -> Iterator[Row]:
    figures = "frequency_hz", "damping_ratio", "share", "margin"
    yield (
        "branch",
        "second_branch",
        *figures,
        "short_circuit_ratio",
        "unstable",
        "estimate",
        "own_power_flow",
        "stability",
        "failure",
    )
    for o in outages:
        mode = (getattr(o.mode, name, None) for name in figures)
        verdict = (
            o.unstable,
            o.estimate,
            o.own_power_flow,
            o.stability,
            o.failure.message if o.failure else None,
        )
        yield o.branch, o.second_branch, *mode, o.short_circuit_ratio, *verdict


def islanding_rows(outages: Iterable[IslandingOutage]) -> Iterator[Row]:
    yield "branch", "second_branch", "buses", "plant_cut_off"
    yield from ((o.branch, o.second_branch, o.buses, o.plant_cut_off) for o in outages)


def radial_rows(paths: Iterable[RadialPath]) -> Iterator[Row]:
    yield "capacitor", "count", "outages", "fewest"
    yield from ((p.capacitor, len(p.outages), ", ".join(p.outages), p.fewest) for p in paths)


def outage_name(outage: Outage | IslandingOutage) -> str:
    return " + ".join(filter(None, (outage.branch, outage.second_branch))) or "Base case"


def outage_cells(outage: Outage) -> tuple[str, ...]:
    """For people to read, under `HEADER`."""
    figures, ratio = ("none", "", ""), outage.short_circuit_ratio
    if mode := outage.mode:
        damping = f"{mode.damping_ratio:.2%}" + " (grows)" * outage.unstable
        figures = f"{mode.frequency_hz:.2f}", damping, f"{mode.margin:.1%}"
    basis = "corrected estimate" if outage.own_power_flow and outage.branch else "estimate"
    basis = "estimate; not solvable" if outage.failure else basis if outage.estimate else "solved in full"
    return (
        outage_name(outage),
        *figures,
        "" if ratio is None else f"{ratio:.2f}",
        basis,
        outage.stability or "",
    )


def headline(screening: Screening) -> str:
    outages, plant = screening.outages, screening.request.apparatus
    unstable, solved = sum(o.unstable for o in outages), sum(not o.estimate for o in outages)
    return (
        f"Outages screened for {plant}: {len(outages)}, of which {solved} solved in full. "
        f"A mode of the plant grows in {unstable or 'none'} of them"
        + (", and it grows with no outage at all." if screening.base.unstable else ".")
    )


def remarks(screening: Screening) -> Iterator[str]:
    """What the ranking itself does not show."""
    plant, outages = screening.request.apparatus, [*screening.outages, *screening.pairs]
    if any(o.estimate for o in outages):
        yield (
            "An estimate is no verdict. It holds the base case's operating point, unless it is one of the "
            "leading few that are corrected for their own power flows."
        )
    yield from (f"{outage_name(o)} could not be solved. {o.failure.message}" for o in outages if o.failure)
    for cut_off, what in (True, f"cut {plant} off"), (False, "cut other buses off"):
        if names := [outage_name(o) for o in screening.islanding if o.plant_cut_off == cut_off]:
            yield f"Set apart, since they {what}: {some_of(names)}."
    for path in screening.radial[:_PATHS_SHOWN]:
        when = f"after the loss of {', '.join(path.outages)}" if path.outages else "with no outage"
        yield f"{plant} is radial to the series capacitor of {path.capacitor} {when}" + (
            "." if path.fewest else ", and perhaps with fewer outages."
        )
