"""A terminal: its margins and the grid's strength, then R and X by the frequency in the phases."""

from rich.text import Text

from server.cli.show.result import verdict_text
from server.export.terminal import PHASE_HEADER, facts, phase_rows
from shared_io.terminal import out, print_table
from shared_schema.probes.terminal import TerminalView


def show_terminal(view: TerminalView) -> None:
    title = f"{view.apparatus}, at its port {view.port}. The whole grid is "
    out.print(Text.assemble(title, verdict_text(view.stability), ".\n"))
    print_table(("Figure", "Value"), facts(view))
    for note in view.notes:
        out.print(f"Note: {note}")
    if rows := phase_rows(view):
        out.print(
            f"\nResistance and reactance in the phases, per unit on {view.base_mva:g} MVA", style="bold"
        )
        print_table(PHASE_HEADER, rows)
        out.print("\nThe total counts the coupling through the mirror frequency, so it is not the plain sum.")
