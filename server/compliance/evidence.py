"""What the rules judge: one scenario's result, with the inputs that let a rule ask for more."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from server.analysis.fit import Fit, fit_apparatus
from server.analysis.fit.cache import FitCache
from server.analysis.model.assembly import Assembly, assemble, solving
from server.analysis.model.operator_models import operator_model
from server.analysis.model.unit import Unit
from server.analysis.pipeline import analyse
from server.analysis.scope import Question
from server.compliance.findings import covers
from server.compliance.scope import in_scope, stated_band
from server.grid.scenarios import apply_scenario
from shared_schema.base import Band
from shared_schema.limits import MAX_MAGNITUDE
from shared_schema.network import Apparatus, Network
from shared_schema.options import AnalysisOptions, Tolerance
from shared_schema.result import ApparatusInput, Result
from shared_schema.rules import BandRule, Rule
from shared_schema.scenario import Scenario
from shared_schema.submission import Submission

# A rule on modes judges at least those under this damping ratio. A better damped one overshoots too little
# to be a concern, and the data place it only loosely.
JUDGED_DAMPING_RATIO = 0.35
# A rule on growth looks at the modes under this damping ratio, to find one that has crossed the axis.
NEAR_AXIS_DAMPING_RATIO = 0.15
# A mode this far above a rule's band, as a factor, may still lie in it within its uncertainty.
OVERLAP = 1.25
# These options leave modes out of a result, which the rules must see.
WHOLE_LISTING: dict[str, object] = {"z_at": "mode", "list_band": None, "list_apparatus": []}


@dataclass(frozen=True)
class Evidence:
    """A `question` is the one that the result was asked, which holds all the modes that the rules need."""

    result: Result
    network: Network
    submissions: Sequence[Submission]
    fits: FitCache
    scenario: str | None
    question: Question | None = None
    _solved: dict[tuple[frozenset[str], Question], Result] = field(
        default_factory=dict, init=False, repr=False
    )

    @property
    def required_band(self) -> Band:
        """The band that the requests require of every scan."""
        return self.result.options.band_to_cover(self.result.nominal_hz)

    def band(self, rule: BandRule, data: Band | None = None) -> Band:
        """With `within_data`, the rule's band shrinks to the data's, but never into the required band."""
        stated, data, required = (
            stated_band(rule, self.result.nominal_hz),
            data or self.result.band,
            self.required_band,
        )
        low = max(stated.low_hz, min(data.low_hz, required.low_hz))
        high = min(stated.high_hz, max(data.high_hz, required.high_hz))
        return Band(low_hz=low, high_hz=high) if rule.within_data and low < high else stated

    def listing(self, damping_ratio: float, band: Band | None = None) -> Result:
        """The result with exactly the modes under this damping ratio, and their Layers as defined.

        What a rule judges must not follow the analysis's options, which only choose what is shown. The grid
        is solved again only if the stored result lacks something, in `band` if that is given.
        """
        options = self.result.options
        in_band = options.list_band is None or (band is not None and covers(options.list_band, band))
        whole = options.z_at == "mode" and in_band and not options.list_apparatus
        if (
            whole
            and damping_ratio <= options.max_damping_ratio
            and (self.question or self._searched(damping_ratio, band))
        ):
            return _under(self.result, damping_ratio)
        return self.without((), Question(damping_ratio, OVERLAP * (band or self.result.band).high_hz))

    def within_question(self, damping_ratio: float) -> float:
        """No more than the result was searched for, so that a second grid is not searched for more."""
        return min(damping_ratio, self.result.search.max_damping_ratio) if self.question else damping_ratio

    def without(self, removed: Collection[str], question: Question) -> Result:
        """The same grid with these apparatus taken out, and its power flow solved again.

        Nobody was asked for a scan of that grid. Each apparatus keeps the data that stood for it in this
        scenario, however far its operating point moves.
        """
        key, damping_ratio = (frozenset(removed), question), question.damping_ratio
        if key not in self._solved:
            network, options, data = self.network, self.options(damping_ratio), self.submissions
            if removed:
                network = apply_scenario(network, Scenario(name="before the connection", remove=[*removed]))
                anywhere = Tolerance.model_construct(power_pu=MAX_MAGNITUDE, voltage_pu=MAX_MAGNITUDE)
                options = options.model_copy(update={"tolerance": anywhere})
                scanned = {e.apparatus for e in self.result.apparatus if e.submission} - set(removed)
                data = [submission for submission in data if submission.apparatus in scanned]
            found = analyse(network, data, options, fits=self.fits, start=self.result, question=question)
            self._solved[key] = _under(found, damping_ratio)
        return self._solved[key]

    def options(self, damping_ratio: float = JUDGED_DAMPING_RATIO) -> AnalysisOptions:
        """The study's own tolerances, required band and accuracy floor, with the rules' listing."""
        return self.result.options.model_copy(update={"max_damping_ratio": damping_ratio, **WHOLE_LISTING})

    @cached_property
    def assembly(self) -> Assembly:
        """The equations behind the result, for rules that look at the grid from one terminal."""
        with solving():
            return assemble(self.network, self.submissions, self.result.options.tolerance, self.fits)

    def apparatus(self, name: str) -> Apparatus:
        return self._apparatus[name]

    def operator_unit(self, entry: ApparatusInput) -> Unit:
        """The operator's own model of an apparatus that has no submission, at its solved point."""
        return operator_model(self.apparatus(entry.apparatus), entry.operating_point, self.network)

    def selected(self, rule: Rule) -> list[ApparatusInput]:
        """What stood for each apparatus in the rule's scope."""
        names = {unit.id for unit in in_scope(rule, self.network)}
        return [entry for entry in self.result.apparatus if entry.apparatus in names]

    def submission(self, digest: str) -> Submission:
        return self._by_digest[digest]

    def fit(self, digest: str) -> Fit:
        return self.fits.get(digest) or fit_apparatus(self.submission(digest))

    def _searched(self, damping_ratio: float, band: Band | None) -> bool:
        search, data = self.result.search, self.result.band
        high_hz = min(data.high_hz, (band or data).high_hz)
        return damping_ratio <= search.max_damping_ratio and high_hz <= search.band.high_hz

    @cached_property
    def _apparatus(self) -> dict[str, Apparatus]:
        return {unit.id: unit for unit in self.network.apparatus}

    @cached_property
    def _by_digest(self) -> dict[str, Submission]:
        return {submission.digest(): submission for submission in self.submissions}


def _under(result: Result, damping_ratio: float) -> Result:
    return result.model_copy(update={"modes": [m for m in result.modes if m.damping_ratio < damping_ratio]})
