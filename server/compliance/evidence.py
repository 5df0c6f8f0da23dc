"""What the rules judge: one scenario's result, with the inputs that let a rule ask for more."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from server.analysis.fit import Fit, fit_apparatus
from server.analysis.fit.cache import FitCache
from server.analysis.model.operator_models import operator_model
from server.analysis.model.unit import Unit
from server.analysis.pipeline import analyse
from shared_schema.base import Band
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.result import ApparatusInput, Result
from shared_schema.rules import BandRule
from shared_schema.submission import Submission

# A rule on modes judges at least those under this damping ratio. A better damped one overshoots too little
# to be a concern, and the data place it only loosely.
JUDGED_DAMPING_RATIO = 0.35


@dataclass(frozen=True)
class Evidence:
    result: Result
    network: Network
    submissions: Sequence[Submission]
    fits: FitCache
    scenario: str | None
    _solved: dict[float, Result] = field(default_factory=dict, init=False, repr=False)

    def band(self, rule: BandRule) -> Band:
        return Band(low_hz=rule.from_hz, high_hz=rule.to_hz or self.result.nominal_hz)

    def listing(self, damping_ratio: float) -> Result:
        """The result with exactly the modes under this damping ratio, and their Layers as defined.

        What a rule judges must not follow the analysis's options, which only choose what is shown. The grid
        is solved again only if the stored result lacks something.
        """
        options = self.result.options
        if damping_ratio <= options.max_damping_ratio and options.z_at == "mode":
            return _under(self.result, damping_ratio)
        if damping_ratio not in self._solved:
            self._solved[damping_ratio] = self.solve(self.network, damping_ratio)
        return self._solved[damping_ratio]

    def solve(self, network: Network, damping_ratio: float) -> Result:
        """Analyse another network with those of the same submissions that belong in it."""
        present = {unit.id for unit in network.apparatus}
        submissions = [s for s in self.submissions if s.apparatus in present]
        return _under(
            analyse(network, submissions, self.options(damping_ratio), fits=self.fits), damping_ratio
        )

    def options(self, damping_ratio: float = JUDGED_DAMPING_RATIO) -> AnalysisOptions:
        """The study's own tolerances, required band and accuracy floor, with the rules' listing."""
        return self.result.options.model_copy(update={"max_damping_ratio": damping_ratio, "z_at": "mode"})

    def operator_unit(self, entry: ApparatusInput) -> Unit:
        """The operator's own model of an apparatus that has no submission, at its solved point."""
        apparatus = next(unit for unit in self.network.apparatus if unit.id == entry.apparatus)
        return operator_model(apparatus, entry.operating_point, self.network)

    def selected(self, names: Sequence[str]) -> Iterator[ApparatusInput]:
        """The apparatus that a rule names, or all if it names none."""
        return (entry for entry in self.result.apparatus if not names or entry.apparatus in names)

    def submission(self, digest: str) -> Submission:
        return self._by_digest[digest]

    def fit(self, digest: str) -> Fit:
        return self.fits.get(digest) or fit_apparatus(self.submission(digest))

    @cached_property
    def _by_digest(self) -> dict[str, Submission]:
        return {submission.digest(): submission for submission in self.submissions}


def _under(result: Result, damping_ratio: float) -> Result:
    return result.model_copy(update={"modes": [m for m in result.modes if m.damping_ratio < damping_ratio]})
