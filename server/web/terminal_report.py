"""The pictures at a terminal, as one HTML file that holds its own assets."""

from server.web.reports import standalone
from server.web.sheets.terminal import TerminalSheet
from shared_schema.probes.terminal import TerminalView


def terminal_report(view: TerminalView) -> str:
    return standalone("reports/terminal.html", sheet=TerminalSheet(view))
