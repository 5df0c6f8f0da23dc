"""Plots as one HTML file that holds its own assets: a terminal's, or any others."""

from collections.abc import Mapping

from server.web.figures.style import Figure
from server.web.reports import _report
from server.web.sheets.terminal import TerminalSheet
from shared_schema.terminal import TerminalView


def terminal_report(view: TerminalView) -> str:
    return _report("reports/terminal.html", sheet=TerminalSheet(view))


def figures_report(title: str, figures: Mapping[str, Figure]) -> str:
    """`figures` are given by their headings."""
    return _report("reports/figures.html", title=title, figures=figures)
