"""A result or a vendor's view, arranged for showing. Pages and reports share these."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from server.web import wording
from server.web.figures.poles import pole_map
from server.web.figures.style import Figure
from server.web.ranking import Concern, concern, is_physical
from shared_schema.compliance import Finding, Verdict
from shared_schema.result import Mode, Result
from shared_schema.view import VendorView, ViewFinding, ViewMode

# A report gives a page to each of this many modes.
DETAILED_MODES = 3
# A view does not state the nominal frequency. The higher of the two in use serves to order its modes.
_VIEW_NOMINAL_HZ = 60.0


def damping_limits(findings: Iterable[Finding | ViewFinding]) -> list[float]:
    return sorted({f.limit for f in findings if f.kind == "damping" and f.limit is not None})


@dataclass(frozen=True)
class ResultSheet:
    """One scenario's result, with that scenario's findings."""

    result: Result
    findings: Sequence[Finding] = ()

    @cached_property
    def failing(self) -> frozenset[str]:
        return frozenset(f.mode for f in self.findings if f.verdict == "fail" and f.mode is not None)

    @cached_property
    def modes(self) -> list[Mode]:
        return sorted(self.result.modes, key=self._concern)

    @cached_property
    def physical(self) -> list[Mode]:
        return [mode for mode in self.modes if is_physical(mode)]

    @cached_property
    def confirmed(self) -> list[Mode]:
        return [mode for mode in self.modes if self._concern(mode) < Concern.UNCONFIRMED]

    @cached_property
    def detailed(self) -> list[Mode]:
        return [mode for mode in self.confirmed if mode.participants][:DETAILED_MODES]

    @property
    def tone(self) -> str:
        """A stable grid that breaks a rule does not get the look of one that is well."""
        broken = any(finding.verdict == "fail" for finding in self.findings)
        return "open" if broken and self.result.stability == "stable" else self.result.stability

    @property
    def headline(self) -> str:
        return {
            "open": "The grid is stable, but breaks a rule.",
            "stable": "The grid is stable.",
            "unstable": "The grid is unstable.",
            "inconclusive": "The data cannot decide whether the grid is stable.",
        }[self.tone]

    @property
    def worst_mode_sentence(self) -> str:
        if not self.confirmed:
            limit = wording.percent(self.result.options.max_damping_ratio, 2)
            return (
                f"No mode from {wording.band(self.result.band)} was established with under {limit} damping."
            )
        worst = self.confirmed[0]
        outdone = any(mode.damping_ratio < worst.damping_ratio for mode in self.confirmed)
        scope = (
            f" up to {self.result.nominal_hz:g} Hz"
            if outdone and self._concern(worst) is Concern.SLOW
            else ""
        )
        sentence = f"Its worst mode{scope}, {wording.whereabouts(worst)}, {wording.behaviour(worst)}."
        return f"{sentence} {wording.leader_sentence(worst)}".strip()

    def standing(self, mode: Mode) -> str:
        """`fail`, `inconclusive`, `pass`, or `none` for a mode that no rule concerns."""
        level = self._concern(mode)
        if level is Concern.GROWING or mode.id in self.failing:
            return "fail"
        undecided = any(f.mode == mode.id and f.verdict == "inconclusive" for f in self.findings)
        if undecided or level in (Concern.UNDECIDED, Concern.UNCONFIRMED):
            return "inconclusive"
        return "pass" if level is Concern.SLOW else "none"

    def pole_map(self, link: Callable[[Mode], str] | None = None) -> Figure:
        limits = damping_limits(self.findings)
        return pole_map(self.modes, limits, self.failing, self.result.nominal_hz, link)

    def _concern(self, mode: Mode) -> Concern:
        verdict_open = self.result.stability == "inconclusive"
        return concern(
            mode, self.result.nominal_hz, failing=mode.id in self.failing, verdict_open=verdict_open
        )


@dataclass(frozen=True)
class ViewSheet:
    """With `link`, the reader picks the one mode shown in detail; without, the worst few are shown."""

    view: VendorView
    link: Callable[[ViewMode], str] | None = None
    chosen: str | None = None

    @cached_property
    def failing(self) -> frozenset[str]:
        failed = {(f.scenario, f.frequency_hz) for f in self.view.findings if f.verdict == "fail"}
        return frozenset(mode.id for mode in self.view.modes if (mode.scenario, mode.frequency_hz) in failed)

    @cached_property
    def modes(self) -> list[ViewMode]:
        def rank(mode: ViewMode) -> tuple[Concern, float]:
            return concern(mode, _VIEW_NOMINAL_HZ, failing=mode.id in self.failing), mode.damping_ratio

        return sorted(self.view.modes, key=rank)

    @cached_property
    def findings(self) -> list[ViewFinding]:
        return sorted(self.view.findings, key=lambda f: (f.verdict != "fail", f.verdict == "pass"))

    @property
    def detailed(self) -> list[ViewMode]:
        if self.link is None:
            return self.modes[:DETAILED_MODES]
        return [mode for mode in self.modes if mode.id == self.chosen] or self.modes[:1]

    @property
    def verdict(self) -> Verdict:
        """A growing mode is never shown as a pass, whichever apparatus the findings name."""
        verdict = self.findings[0].verdict if self.findings else "pass"
        return "inconclusive" if verdict == "pass" and self._may_grow else verdict

    @property
    def headline(self) -> str:
        if self.verdict == "fail":
            return "Your apparatus are named in a broken rule."
        if self._may_grow:
            return "Your apparatus take part in a mode that is not shown to decay."
        if self.verdict == "inconclusive":
            return "The data cannot show that your apparatus meet every rule."
        return "No finding is against your apparatus."

    @property
    def digests(self) -> list[tuple[str, str]]:
        own = (participant for mode in self.modes for participant in mode.participants)
        return sorted({(p.apparatus, p.submission) for p in own if p.submission})

    def pole_map(self) -> Figure:
        return pole_map(self.modes, damping_limits(self.findings), self.failing, _VIEW_NOMINAL_HZ, self.link)

    @property
    def _may_grow(self) -> bool:
        return bool(self.modes) and concern(self.modes[0], _VIEW_NOMINAL_HZ) <= Concern.UNDECIDED
