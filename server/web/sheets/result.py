"""An operator's result: its verdict in words, and its modes in the order of concern."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from server.web import wording
from server.web.figures.poles import pole_map
from server.web.figures.style import Figure
from server.web.sheets.common import DETAILED_MODES, damping_limits
from shared_schema.compliance import ComplianceReport, Finding
from shared_schema.concern import Concern, concern
from shared_schema.mode_kind import is_physical
from shared_schema.probes.screening import LEAST_SHARE
from shared_schema.result import Mode, Participant, Result


@dataclass(frozen=True)
class ResultSheet:
    """One scenario's result, with that scenario's findings.

    `elsewhere` are the findings of the analysis's other scenarios, and `troubled` says that one of those is
    not known to be stable. No page may look well while either says otherwise.
    """

    result: Result
    findings: Sequence[Finding] = ()
    elsewhere: Sequence[Finding] = ()
    troubled: bool = False
    scenario: str | None = None

    @classmethod
    def of(cls, result: Result, compliance: ComplianceReport | None, scenario: str | None) -> Self:
        """`compliance` is the report over all scenarios."""
        findings = compliance.findings if compliance else []
        own = [finding for finding in findings if finding.scenario == scenario]
        return cls(
            result, own, [finding for finding in findings if finding.scenario != scenario], scenario=scenario
        )

    @cached_property
    def failing(self) -> frozenset[str]:
        return frozenset(f.mode for f in self.findings if f.binding_verdict == "fail" and f.mode is not None)

    @cached_property
    def modes(self) -> list[Mode]:
        return sorted(self.result.modes, key=self._concern)

    @cached_property
    def physical(self) -> list[Mode]:
        return [mode for mode in self.modes if is_physical(mode.kind)]

    @cached_property
    def confirmed(self) -> list[Mode]:
        return [mode for mode in self.modes if self._concern(mode) < Concern.UNCONFIRMED]

    @cached_property
    def detailed(self) -> list[Mode]:
        return [mode for mode in self.confirmed if mode.participants][:DETAILED_MODES]

    @property
    def tone(self) -> str:
        """A stable grid looks well only if every rule passes in every scenario."""
        return "open" if self.result.stability == "stable" and self._reservation else self.result.stability

    @property
    def headline(self) -> str:
        subject = ("This case" if self.scenario else "The base case") if self.elsewhere else "The grid"
        return {
            "open": f"{subject} is stable, but {self._reservation}.",
            "stable": "The grid is stable.",
            "unstable": f"{subject} is unstable.",
            "inconclusive": f"The data cannot decide whether {subject.lower()} is stable.",
        }[self.tone]

    @property
    def _reservation(self) -> str:
        own, others = (
            {finding.binding_verdict for finding in found} for found in (self.findings, self.elsewhere)
        )
        reservations = (
            ("fail" in own, "breaks a rule"),
            ("fail" in others, "another case breaks a rule"),
            ("inconclusive" in own, "is not shown to meet every rule"),
            ("inconclusive" in others, "another case is not shown to meet every rule"),
            (self.troubled, "another case is not shown to be"),
        )
        return next((text for holds, text in reservations if holds), "")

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

    def modes_of(self, apparatus: str) -> list[tuple[Mode, Participant]]:
        """The modes that an apparatus takes a real part in, with that part, in the order of concern."""
        return [
            (mode, part)
            for mode in self.physical
            for part in mode.participants
            if part.apparatus == apparatus and wording.share(mode, part.layer1) >= LEAST_SHARE
        ]

    def standing(self, mode: Mode) -> str:
        """`fail`, `inconclusive`, `pass`, or `none` for a mode that no rule concerns."""
        level = self._concern(mode)
        if level is Concern.GROWING or mode.id in self.failing:
            return "fail"
        undecided = any(f.mode == mode.id and f.binding_verdict == "inconclusive" for f in self.findings)
        if undecided or level in (Concern.UNDECIDED, Concern.UNCONFIRMED):
            return "inconclusive"
        return "pass" if level is Concern.SLOW else "none"

    def pole_map(self, link: Callable[[Mode], str] | None = None, modes: Sequence[Mode] = ()) -> Figure:
        """Of every mode, unless some are given."""
        limits = damping_limits(self.findings)
        return pole_map(modes or self.modes, limits, self.failing, self.result.nominal_hz, link)

    def _concern(self, mode: Mode) -> Concern:
        verdict_open = self.result.stability == "inconclusive"
        return concern(
            mode, self.result.nominal_hz, failing=mode.id in self.failing, verdict_open=verdict_open
        )
