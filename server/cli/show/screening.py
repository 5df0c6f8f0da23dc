"""A screening: the worst outages for a plant, and which of their figures are estimates."""

from rich.text import Text

from server.cli.show.result import verdict_text
from server.export.screening import headline, outage_name, remarks
from shared_io.terminal import out, print_table
from shared_schema.screening import Outage, Screening

SHOWN_OUTAGES = 12
_HEADER = ("Outage", "Mode (Hz)", "Damping", "Margin", "Short-circuit ratio", "Figures", "Grid's verdict")


def show_screening(screening: Screening, every: bool = False) -> None:
    out.print(Text(headline(screening) + "\n", "bold"))
    most = (
        None
        if every
        else max(SHOWN_OUTAGES, screening.request.confirm, sum(o.unstable for o in screening.outages))
    )
    print_table(_HEADER, map(_row, [screening.base, *screening.outages[:most]]))
    if screening.pairs:
        out.print(Text("\nPairs among the worst outages\n", "bold"))
        print_table(_HEADER, map(_row, screening.pairs[:most]))
    band = screening.band
    out.print(
        f"\nEach row shows the plant's least damped mode from {band.low_hz:g} to {band.high_hz:g} Hz, "
        "or one that grows. The margin is the change of the plant's impedance that would bring that mode to "
        "the axis."
    )
    if most is not None and max(len(screening.outages), len(screening.pairs)) > most:
        out.print("--all shows the other outages.")
    for line in (
        *remarks(screening),
        *(f"Assumed: {notice.message}" for notice in screening.assumptions),
        *(f"Warning: {notice.message}" for notice in screening.warnings),
    ):
        out.print(line)


def _row(outage: Outage) -> tuple[object, ...]:
    figures: tuple[object, ...] = ("none", None, None)
    if mode := outage.mode:
        damping = (
            Text(f"{mode.damping_ratio:.2%} (grows)", "red")
            if outage.unstable
            else f"{mode.damping_ratio:.2%}"
        )
        figures = f"{mode.frequency_hz:.2f}", damping, f"{mode.margin:.1%}"
    ratio = outage.short_circuit_ratio
    basis = "estimate, not solvable" if outage.failure else "estimate" if outage.estimate else "solved"
    verdict = verdict_text(outage.stability) if outage.stability else None
    return outage_name(outage), *figures, None if ratio is None else f"{ratio:.2f}", basis, verdict
