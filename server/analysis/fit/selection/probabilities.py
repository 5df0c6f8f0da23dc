"""The probabilities and error bounds from which the fit's thresholds are derived."""

from functools import cache

from scipy.special import chdtri

# The chance that noise alone adds a well damped pole to a fit. Such a pole does no harm.
IDLE_POLE = 1e-2
# The chance, for each test of a fit, that noise alone raises an alarm: an unstable pole, or a misfit.
FALSE_ALARM = 1e-4
# The chance that a sound sample is set aside as an outlier.
FALSE_OUTLIER = 3e-7

# An ordinary scan may have smooth errors of up to this share of the spectrum's norm, and no scan that is
# worth analysing has errors beyond the second share.
ORDINARY_ERROR = 0.1
GROSS_ERROR = 0.3
# No use of a fit to a scan needs it closer than this to the samples, relative to their norm.
NEGLIGIBLE_ERROR = 1e-5
# Even a simulator's scan has errors of about this share of each element, which no small model follows.
FINEST_SCAN = 1e-4


def chi_square_limit(degrees: float, probability: float) -> float:
    """The value that χ² with so many degrees of freedom exceeds with this probability."""
    return float(chdtri(degrees, probability))


@cache
def outlier_limit(width: int) -> float:
    """The χ² beyond which a sample of `width` channels is an outlier: 45 for a 2×2 block."""
    return chi_square_limit(2 * width**2, FALSE_OUTLIER)
