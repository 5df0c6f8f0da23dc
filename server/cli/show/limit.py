"""A limit: the answer, each value that was tried, and the path of the mode that comes nearest to growing."""

from rich.text import Text

from server.cli.show.result import verdict_text
from server.export.limit import QUANTITY_NAMES, amount, headline, remarks
from shared_io.terminal import out, print_table
from shared_schema.probes.limit_search import Limit


def show_limit(limit: Limit) -> None:
    out.print(Text(headline(limit), "bold"))
    out.print("\n".join(remarks(limit)) + "\n")
    quantity, rows = limit.request.quantity, []
    for step in limit.steps:
        points = [p for locus in limit.loci for p in locus.points if p.value == step.value]
        worst = max(points, key=lambda point: point.eigenvalue.re, default=None)
        mode = (
            (f"{worst.frequency_hz:.2f}", f"{worst.damping_ratio:.2%}", f"{worst.eigenvalue.re:+.3f}")
            if worst
            else (None, None, None)
        )
        rows.append((amount(quantity, step.value), verdict_text(step.verdict), step.rule, *mode))
    print_table((QUANTITY_NAMES[quantity], "Verdict", "Rule", "Mode (Hz)", "Damping", "Re λ (1/s)"), rows)
    out.print(
        "\nEach row shows the moving mode that is nearest to growing. --plot FILE.html draws the root locus."
    )
