"""One terminal's figures, tables and plots, as a page or a report shows them."""

from dataclasses import dataclass
from functools import cached_property

from server.export.terminal import PHASE_HEADER, facts, phase_rows
from server.web.figures import terminal
from server.web.figures.style import Figure
from shared_schema.probes.terminal import TerminalView


@dataclass(frozen=True)
class TerminalSheet:
    view: TerminalView

    @property
    def facts(self) -> list[tuple[str, str]]:
        return facts(self.view)

    @property
    def headings(self) -> list[str]:
        return [f"#{heading}" for heading in PHASE_HEADER]

    @cached_property
    def rows(self) -> list[tuple[float, ...]]:
        return phase_rows(self.view)

    @cached_property
    def figures(self) -> dict[str, Figure]:
        return {
            "impedances": terminal.impedances(self.view),
            "nyquist": terminal.nyquist(self.view),
            "phase-frame": terminal.phase_frame(self.view),
            "passivity": terminal.passivity(self.view),
        }
