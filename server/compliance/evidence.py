"""What the rules judge: one scenario's result, with the inputs that let a rule ask for more."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from server.analysis.fit import Fit, fit_apparatus
from server.analysis.fit.cache import FitCache
from server.analysis.pipeline import analyse
from shared_schema.base import Band
from shared_schema.network import Network
from shared_schema.result import ApparatusInput, Result
from shared_schema.rules import BandRule
from shared_schema.submission import Submission


@dataclass(frozen=True)
class Evidence:
    result: Result
    network: Network
    submissions: Sequence[Submission]
    fits: FitCache
    scenario: str | None

    def band(self, rule: BandRule) -> Band:
        return Band(low_hz=rule.from_hz, high_hz=rule.to_hz or self.result.nominal_hz)

    def listing(self, damping_ratio: float) -> Result:
        """A result that lists every mode up to this damping ratio; solved again only if need be."""
        if damping_ratio <= self.result.options.max_damping_ratio:
            return self.result
        return self.solve(self.network, damping_ratio)

    def solve(self, network: Network, damping_ratio: float) -> Result:
        """Analyse another network with those of the same submissions that belong in it."""
        present = {unit.id for unit in network.apparatus}
        options = self.result.options.model_copy(update={"max_damping_ratio": damping_ratio})
        return analyse(
            network, [s for s in self.submissions if s.apparatus in present], options, fits=self.fits
        )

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
