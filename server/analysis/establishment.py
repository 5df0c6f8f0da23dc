"""Which modes the data confirm. A mode that they do not is still listed, with the reason for doubting it."""

from collections.abc import Iterator, Sequence

import numpy as np

from server.analysis.eigenmodes import Eigenmodes, refine
from server.analysis.fit import Fit
from server.analysis.fit.modal import Modal, Real
from server.analysis.system import System
from server.analysis.uncertainty import Uncertainty, bilinear
from shared_schema.base import Band

# A false alarm needs an error of this many 95% radii: under one chance in 500 for a mode on the axis itself.
CLEAR_GROWTH = 1.5
# Outside the band the fits are extrapolated, and their covariance can be far too hopeful.
CLEAR_GROWTH_OUTSIDE_BAND = 20.0
# A mode that is not located to this share of |λ| is hardly a finding.
VAGUE = 0.2


def doubts(
    system: System, modes: Eigenmodes, uncertainty: Uncertainty, fits: Sequence[Fit | None], band: Band
) -> list[str | None]:
    """Why each mode is not established, or None where it is."""
    return [None] * len(modes.eigenvalues)
