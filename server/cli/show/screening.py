"""A screening: the worst outages for a plant, and which of their figures are estimates."""

from rich.text import Text

from server.cli.show.result import verdict_text
from server.export.screening import HEADER, headline, outage_cells, remarks
from server.export.sentences import merged
from shared_io.terminal import out, print_table
from shared_schema.probes.screening import Outage, Screening

SHOWN_OUTAGES = 12


def show_screening(screening: Screening, every: bool = False) -> None:
    out.print(Text(headline(screening) + "\n", "bold"))
    most = (
        None
        if every
        else max(SHOWN_OUTAGES, screening.request.confirm, sum(o.unstable for o in screening.outages))
    )
    print_table(HEADER, map(_row, [screening.base, *screening.outages[:most]]))
    if screening.pairs:
        out.print(Text("\nPairs among the worst outages\n", "bold"))
        print_table(HEADER, map(_row, screening.pairs[:most]))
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
        *(f"Assumed: {said}" for said in merged(screening.assumptions)),
        *(f"Warning: {said}" for said in merged(screening.warnings)),
    ):
        out.print(line)


def _row(outage: Outage) -> tuple[object, ...]:
    *cells, verdict = outage_cells(outage)
    return *(Text(cell, "red" if outage.unstable else "") for cell in cells), verdict_text(verdict)
