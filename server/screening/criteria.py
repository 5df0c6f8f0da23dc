"""Which modes count as a plant's. The estimates and the full solutions both ask here."""

import math
from dataclasses import dataclass

import numpy as np

from server.analysis.evidence.kinds import DC_OFFSET_WIDTH, IMPERCEPTIBLE
from server.analysis.evidence.modes import damping_ratios
from shared_schema.arrays import Complexes, Floats, Mask
from shared_schema.base import Band, Complex
from shared_schema.probes.screening import PlantMode

# A decaying mode is not the plant's if it would take more than this many times the plant's whole impedance
# to bring it to the axis. Such a mode belongs to the network, and would hide the ones that the plant drives.
MOST_MARGIN = 10.0
# A growing mode need only be coupled to the plant at all.
_MOST_MARGIN_GROWING = 1e4
# A real part below this, in 1/s, is rounding.
_NO_GROWTH = 1e-6


@dataclass(frozen=True)
class Criteria:
    """`band` and `max_damping_ratio` bound the decaying modes. A growing one counts wherever it lies."""

    band: Band
    max_damping_ratio: float
    min_share: float
    nominal_hz: float

    def covers(self, values: Complexes, layer1: Floats) -> Mask:
        """Which of these eigenvalues are the plant's, if its share of them is large enough."""
        hz = values.imag / math.tau
        inside = (hz >= self.band.low_hz) & (hz <= self.band.high_hz)
        decaying = (
            inside & (damping_ratios(values) < self.max_damping_ratio) & (layer1 * MOST_MARGIN > -values.real)
        )
        return np.where(values.real > _NO_GROWTH, layer1 * _MOST_MARGIN_GROWING > values.real, decaying)

    def is_dc_offset(self, values: Complexes) -> Mask:
        """For an estimate, which has no uncertainty to go by."""
        near = abs(values.imag / (math.tau * self.nominal_hz) - 1) <= DC_OFFSET_WIDTH
        return near & (values.real <= IMPERCEPTIBLE)


def plant_mode(value: complex, layer1: float, share: float, uncertainty: float | None = None) -> PlantMode:
    return PlantMode(
        eigenvalue=Complex.of(value),
        frequency_hz=value.imag / math.tau,
        damping_ratio=-value.real / abs(value),
        share=share,
        margin=-value.real / layer1,
        uncertainty=uncertainty,
    )


def damping(mode: PlantMode | None) -> float:
    """What modes and outages are ranked by."""
    return mode.damping_ratio if mode else math.inf


def grows(mode: PlantMode | None) -> bool:
    return mode is not None and mode.eigenvalue.re > _NO_GROWTH
