"""The largest size, the lowest short-circuit ratio or the highest compensation that still meets a rule pack.

Every value that is tried gets the verdict that `greybox check` would give it. The search walks in even steps
from the present value until the verdict changes, and then halves the last step.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from server.analysis.fit.cache import FitCache, MemoryFits
from server.analysis.progress import Progress, silent
from server.analysis.report.tracking import followed_modes
from server.compliance import evaluate, sweep
from server.screening.locus import root_locus
from server.screening.variants import Variants, variants_of
from shared_schema.compliance import ComplianceReport
from shared_schema.errors import Code, GreyboxError, InputError
from shared_schema.network import Network
from shared_schema.options import DEFAULT_OPTIONS, AnalysisOptions
from shared_schema.probes.limit_search import Limit, LimitRequest, LimitStep, Obstacle
from shared_schema.result import Mode, Result
from shared_schema.rules import RulePack
from shared_schema.scenario import Scenario
from shared_schema.submission import Submission
from shared_schema.version import VERSION

# The whole range is walked in this many steps. A stretch that fails within one step can be missed.
_STEPS = 18
# So many halvings place a limit to 0.5% of a size or ratio in the usual range, and to 0.001 of compensation.
_HALVINGS = 6

# Errors that a value can bring about in a sound case.
_BEYOND_REACH = (Code.OPERATING_POINT_MISMATCH, Code.POWER_FLOW_DIVERGED, Code.ANALYSIS_FAILED)

Outcome = Result | GreyboxError


def find_limit(
    network: Network,
    submissions: Sequence[Submission],
    request: LimitRequest,
    pack: RulePack,
    options: AnalysisOptions = DEFAULT_OPTIONS,
    scenarios: Sequence[Scenario] = (),
    *,
    fits: FitCache | None = None,
    progress: Progress | None = None,
) -> Limit:
    """A value passes if the base case and all the `scenarios` do. An error from `progress` ends the work."""
    if scenarios and request.quantity == "short-circuit-ratio":
        raise InputError(
            "The lowest short-circuit ratio is that of the plant alone, so it takes no scenarios"
        )
    fits = MemoryFits() if fits is None else fits
    variants = variants_of(network, submissions, request, options, fits)
    search = _Search(request, variants, pack, options, scenarios, fits, progress or silent)
    passing, beyond, failing = search.bracket()
    value = None if passing is None else search.steps[passing].value
    order = sorted(search.steps)
    search.progress("Done", 1.0)
    return Limit(
        name=network.name,
        request=request,
        pack=pack.name,
        value=value,
        p_mw=_power(variants, request, value),
        obstacle="range" if beyond is None else search.steps[beyond].obstacle or "range",
        beyond=None if beyond is None else search.steps[beyond],
        fails_at=None if failing is None else search.steps[failing].value,
        steps=[search.steps[at] for at in order],
        loci=root_locus([(search.steps[at].value, search.modes[at]) for at in order if at in search.modes]),
        assumptions=[variants.assumption],
        network_digest=network.digest(),
        software_version=VERSION,
    )


def _power(variants: Variants, request: LimitRequest, value: float | None) -> float | None:
    if value is None or request.quantity != "size":
        return None
    return next(u.p_mw for u in variants.at(value).apparatus if u.id == request.subject) or None


@dataclass
class _Search:
    """Values are known by their position, from 0 at the mild end of the range to 1 at the harsh end.

    `submitted` are the apparatus that have a usable spectrum at the first value.
    """

    request: LimitRequest
    variants: Variants
    pack: RulePack
    options: AnalysisOptions
    scenarios: Sequence[Scenario]
    fits: FitCache
    progress: Progress
    steps: dict[float, LimitStep] = field(default_factory=dict)
    modes: dict[float, list[Mode]] = field(default_factory=dict)
    submitted: set[str] = field(default_factory=set)

    def bracket(self) -> tuple[float | None, float | None, float | None]:
        """The last position that passes, the next one, and the first that fails. Any may be lacking."""
        start = self._position(self.variants.start)
        walk = sorted({0.0, 1.0, *(min(max(start + k / _STEPS, 0.0), 1.0) for k in range(-_STEPS, _STEPS))})
        milder, harsher = [at for at in reversed(walk) if at <= start], [at for at in walk if at > start]
        passing = next((at for at in milder if self._passes(at)), None)
        if passing is None:
            # Some plants do worse on a strong grid, so a harsher value may pass where no milder one does.
            solvable = takewhile(self._is_solved, harsher)
            passing = next((at for at in solvable if self._passes(at)), None)
        for before, at in pairwise([at for at in walk if passing is not None and at >= passing]):
            if self._passes(at) and passing == before:
                passing = at
            elif self._fails(at) or not self._is_solved(at):
                break
        if passing is None:
            return None, 0.0, min((at for at in self.steps if self._fails(at)), default=None)
        if passing == 1.0:
            return passing, None, None
        passing, beyond = self._halved(passing, min(at for at in self.steps if at > passing), self._passes)
        failing = min((at for at in self.steps if at > passing and self._fails(at)), default=None)
        if failing is not None and failing != beyond:
            doubtful = max(at for at in self.steps if at < failing)
            failing = self._halved(doubtful, failing, lambda at: not self._fails(at))[1]
        return passing, beyond, failing

    def _halved(self, inside: float, outside: float, holds: Callable[[float], bool]) -> tuple[float, float]:
        while outside - inside > 1.01 / _STEPS / 2**_HALVINGS:
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        return inside, outside

    def _passes(self, at: float) -> bool:
        return self._step(at).verdict == "pass"

    def _fails(self, at: float) -> bool:
        return self._step(at).verdict == "fail"

    def _is_solved(self, at: float) -> bool:
        """Whether the base case has modes there. If not, there is no point in walking further."""
        self._step(at)
        return at in self.modes

    def _value(self, at: float) -> float:
        low, high = self.request.span
        if self.request.quantity == "compensation":
            return round(low + (high - low) * at, 5)
        return float(f"{low * (high / low) ** (at if self.request.quantity == 'size' else 1 - at):.5g}")

    def _position(self, value: float) -> float:
        low, high = self.request.span
        value = min(max(value, low), high)
        if self.request.quantity == "compensation":
            return (value - low) / (high - low)
        share = math.log(value / low) / math.log(high / low)
        return share if self.request.quantity == "size" else 1 - share

    def _step(self, at: float) -> LimitStep:
        if at not in self.steps:
            value, outcomes = self._value(at), dict[str | None, Outcome]()
            stage, done = f"Trying {value:.4g}", len(self.steps) / (len(self.steps) + _HALVINGS)
            report = self._check(value, outcomes, lambda *_: self.progress(stage, done))
            base = outcomes[None]
            used = {a.apparatus for a in base.apparatus if a.submission} if isinstance(base, Result) else None
            if used is not None and not self.steps:
                self.submitted = used
            if isinstance(base, Result) and used is not None and used >= self.submitted:
                self.modes[at] = followed_modes(base)
            self.steps[at] = _step(value, report, outcomes, self.submitted)
        return self.steps[at]

    def _check(
        self, value: float, outcomes: dict[str | None, Outcome], progress: Progress
    ) -> ComplianceReport:
        inputs = self.variants.at(value), self.variants.submissions, self.pack, self.options, self.scenarios

        def seen(scenario: str | None, outcome: Outcome) -> None:
            # Only the base case's modes are drawn, and a sweep's would fill the memory.
            if scenario is not None and isinstance(outcome, Result):
                outcome = outcome.model_copy(update={"modes": []})
            outcomes[scenario] = outcome

        try:
            return sweep.check(*inputs, progress, fits=self.fits, seen=seen)
        except GreyboxError as error:
            # Any other error is a mistake in the input, which no value mends.
            if error.code not in _BEYOND_REACH:
                raise
            outcomes[None] = error
            return evaluate.report(self.pack, evaluate.unassessed(self.pack, error))


def _step(
    value: float, report: ComplianceReport, outcomes: dict[str | None, Outcome], submitted: set[str]
) -> LimitStep:
    results = [outcome for outcome in outcomes.values() if isinstance(outcome, Result)]
    # Where a spectrum is too far from its operating point, the operator's own model takes over. A limit of
    # that model would pass for the plant's.
    if lapsed := sorted({a.apparatus for r in results for a in r.apparatus if not a.submission} & submitted):
        reason = f"No spectrum of {', '.join(lapsed)} is near enough to its operating point"
        return LimitStep(value=value, verdict="inconclusive", obstacle="spectra", reason=reason)
    if report.verdict == "pass":
        return LimitStep(value=value, verdict="pass", obstacle=None)
    finding = report.findings[0]
    outcome = outcomes.get(finding.scenario, outcomes[None])
    needs = outcome.needs if isinstance(outcome, Result) and report.verdict != "fail" else []
    obstacle: Obstacle = "doubt"
    if report.verdict == "fail":
        obstacle = "rule"
    elif isinstance(outcome, GreyboxError):
        obstacle = "spectra" if outcome.code == Code.OPERATING_POINT_MISMATCH else "no-solution"
    elif finding.needed_band or any(need.what in ("band", "operating-point") for need in needs):
        obstacle = "spectra"
    reason = f"In scenario {finding.scenario}: {finding.message}" if finding.scenario else finding.message
    return LimitStep(
        value=value, verdict=report.verdict, obstacle=obstacle, rule=finding.rule, reason=reason, needs=needs
    )
