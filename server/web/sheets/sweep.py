"""An analysis over its scenarios."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from server.web.figures.style import Figure
from server.web.figures.sweep import MAX_SCENARIOS, damping_heat_map
from server.web.sheets.common import damping_limits
from shared_schema.compliance import Finding
from shared_schema.concern import Concern, concern
from shared_schema.messages import RunInfo
from shared_schema.probes.tracking import ModePoint, ModeTracks, Track

# As many rows as fit on a screen.
_MAX_DRAWN_MODES = 24
_RUN_ORDER = ("unstable", "inconclusive", None, "stable")


@dataclass(frozen=True)
class SweepSheet:
    runs: Sequence[RunInfo]
    found: ModeTracks
    findings: Sequence[Finding]
    nominal_hz: float
    link: Callable[[ModePoint], str]

    @cached_property
    def tracks(self) -> list[Track]:
        return sorted(self.found.tracks, key=self._concern)

    @cached_property
    def drawn(self) -> list[Track]:
        """Without the fast modes that break no rule, which the limit's colours would make look bad."""
        weighty = [track for track in self.tracks if self._concern(track) <= Concern.SLOW]
        return (weighty or self.tracks)[:_MAX_DRAWN_MODES]

    @property
    def drawn_cases(self) -> int:
        return min(len(self.found.scenarios), MAX_SCENARIOS)

    @property
    def runs_by_concern(self) -> list[RunInfo]:
        return sorted(self.runs, key=lambda run: (_RUN_ORDER.index(run.stability), run.verdict != "fail"))

    def heat_map(self) -> Figure:
        limit = max(damping_limits(self.findings), default=None)
        return damping_heat_map(self.drawn, self.found.scenarios, limit, self.link)

    @cached_property
    def _failing(self) -> set[tuple[str | None, str | None]]:
        return {
            (finding.scenario, finding.mode) for finding in self.findings if finding.binding_verdict == "fail"
        }

    def _concern(self, track: Track) -> Concern:
        return min(
            concern(point, self.nominal_hz, failing=(point.scenario, point.mode) in self._failing)
            for point in track.points
        )
