"""A vendor's view. Nothing else enters this sheet, so nothing else can reach a vendor's page."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from server.web.figures.poles import pole_map
from server.web.figures.style import Figure
from server.web.sheets.common import DETAILED_MODES, damping_limits
from shared_schema.compliance import Verdict
from shared_schema.concern import Concern, concern
from shared_schema.disclosed.view import VendorView, ViewFinding, ViewMode, ViewParticipant
from shared_schema.messages import Page, Paging

# A view does not state the nominal frequency. The higher of the two in use serves to order its modes.
_VIEW_NOMINAL_HZ = 60.0


@dataclass(frozen=True)
class ViewSheet:
    """With `link`, the reader picks the one mode shown in detail; without, the worst few are shown."""

    view: VendorView
    link: Callable[[ViewMode], str] | None = None
    chosen: str | None = None
    paging: Paging | None = None

    @cached_property
    def failing(self) -> frozenset[str]:
        failed = {
            (f.scenario, f.frequency_hz) for f in self.view.findings if f.verdict == "fail" and not f.advisory
        }
        return frozenset(mode.id for mode in self.view.modes if (mode.scenario, mode.frequency_hz) in failed)

    @cached_property
    def modes(self) -> list[ViewMode]:
        def rank(mode: ViewMode) -> tuple[Concern, float]:
            return concern(mode, _VIEW_NOMINAL_HZ, failing=mode.id in self.failing), mode.damping_ratio

        return sorted(self.view.modes, key=rank)

    @cached_property
    def findings(self) -> list[ViewFinding]:
        return sorted(
            self.view.findings, key=lambda f: (f.verdict == "pass", f.advisory, f.verdict != "fail")
        )

    @cached_property
    def page(self) -> Page[ViewMode]:
        """The modes that are listed and plotted. A sweep's would be too many for one page in a browser."""
        paging = self.paging or Paging()
        end = paging.offset + paging.limit if self.paging else len(self.modes)
        more = end < len(self.modes)
        return Page(
            items=self.modes[paging.offset : end], total=len(self.modes), next_offset=end if more else None
        )

    @property
    def detailed(self) -> list[ViewMode]:
        if self.link is None:
            return self.modes[:DETAILED_MODES]
        return [mode for mode in self.modes if mode.id == self.chosen] or self.modes[:1]

    @property
    def verdict(self) -> Verdict:
        """Never a pass with a growing mode or with data outstanding, whatever the findings say."""
        verdict: Verdict = next((f.verdict for f in self.findings if not f.advisory), "pass")
        return "inconclusive" if verdict == "pass" and (self._may_grow or self.view.needs) else verdict

    @property
    def headline(self) -> str:
        if self.verdict == "fail":
            return "Your apparatus have a part in a broken rule."
        if self.view.needs:
            return "Your data keep the verdict open."
        if self._may_grow:
            return "Your apparatus take part in a mode that is not shown to decay."
        if self.verdict == "inconclusive":
            return "The data cannot show that your apparatus meet every rule."
        return "No finding is against your apparatus."

    @property
    def digests(self) -> list[tuple[str, str]]:
        own = (participant for mode in self.modes for participant in mode.participants)
        return sorted({(p.apparatus, p.submission) for p in own if p.submission})

    @staticmethod
    def channels(participant: ViewParticipant) -> list[str]:
        """The names of the rows, and of the columns, of its factor."""
        if not participant.ports:
            return ["d", "q"]
        axes = {"ac": (" d", " q"), "dc": ("",)}
        return [port.port + axis for port in participant.ports for axis in axes[port.kind]]

    def pole_map(self) -> Figure:
        return pole_map(
            self.page.items, damping_limits(self.findings), self.failing, _VIEW_NOMINAL_HZ, self.link
        )

    @property
    def _may_grow(self) -> bool:
        return bool(self.modes) and concern(self.modes[0], _VIEW_NOMINAL_HZ) <= Concern.UNDECIDED
