"""By how much a pole must lower χ² to be kept.

A pole that is fitted to noise alone lowers χ² by a χ² variable with as many degrees of freedom as the pole
has parameters, taken at the best of the places where it could lie. A broad pole has about one such place for
each factor of e in the band. A pole of quality Q = |p| / |Re p| has Q times as many, and is Q times as
alarming, so its probability is divided by Q².
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from server.analysis.fit.algebra.least_squares import Trial
from server.analysis.fit.algebra.modal import Basis
from server.analysis.fit.selection.probabilities import FALSE_ALARM, IDLE_POLE, chi_square_limit
from shared_schema.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Penalty:
    """The thresholds, in χ², for samples at `s`.

    They are all multiplied by `scale`, the ratio of χ² to its expected value, and those of broad poles by the
    residuals' `redundancy` too.
    """

    s: Complexes
    width: int
    scale: float = 1.0
    redundancy: float = 1.0

    @property
    def places(self) -> float:
        """How many factors of e the band spans."""
        return max(float(np.log(self.s[-1].imag / self.s[0].imag)), 1.0)

    @property
    def state(self) -> float:
        """The threshold of one stable real pole, which is the least of any pole."""
        return self.scale * chi_square_limit(2 * self.width, IDLE_POLE / self.places)

    @property
    def term(self) -> float:
        """The threshold of D or E, each of which has N² parameters and no freedom of place."""
        return self.scale * chi_square_limit(self.width**2, IDLE_POLE / 2)

    def poles(self, basis: Basis) -> Floats:
        """The threshold (m,) of each pole."""
        omega, size = self.s.imag, abs(basis.poles)
        spacing = np.interp(size, omega, np.gradient(omega))
        # The samples cannot tell a pole's distance from the axis below a fraction of their spacing.
        reach = np.maximum(abs(basis.poles.real), spacing / 2)
        # Below the band, a pole's side of the axis says little.
        unstable = (basis.poles.real > 0) & (size > omega[0])
        chance = np.where(unstable, FALSE_ALARM, IDLE_POLE) / self.places / np.maximum(size / reach, 1) ** 2
        # Errors that are correlated over more samples than a pole spans look no more like it for that.
        correlated = np.minimum(self.redundancy, 2 * reach / spacing)
        return np.asarray(self.scale * correlated * chdtri(2 * self.width * (1 + basis.paired), chance))

    def of(self, basis: Basis) -> float:
        """The thresholds of a whole basis, summed."""
        return float(self.poles(basis).sum()) + self.term * basis.terms

    def total(self, trial: Trial) -> float:
        """What the choice of order minimises."""
        return trial.cost + self.of(trial.basis)
