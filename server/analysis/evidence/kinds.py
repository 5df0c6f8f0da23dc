"""Tells the two harmless kinds of undamped eigenvalue, the angle reference and dc offsets, from the rest."""

import math
from collections.abc import Iterator

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes
from server.analysis.eigen.region import DC_OFFSET_WIDTH as DC_OFFSET_WIDTH
from server.analysis.evidence.establishment import CLEAR_GROWTH
from server.analysis.model.assembly import Assembly
from server.grid.topology import ac_areas
from shared_schema.arrays import Floats, Indices, Mask
from shared_schema.mode_kind import ModeKind

# The reference turns every voltage of its island alike. This is the least cosine between that and its shape.
_ALIGNED = 0.7
# The reference lies at zero but for errors in the data. It is sought within this many times their
# first-order effect, and always within a rate in 1/s that a model's small inconsistencies can give it.
_ERROR_MULTIPLE = 3.0
IMPERCEPTIBLE = 0.05


def kinds_of(assembly: Assembly, modes: Eigenmodes, uncertainty: Floats) -> list[ModeKind]:
    values, omega = modes.eigenvalues, assembly.system.equations.omega
    offsets = (abs(values.imag - omega) <= DC_OFFSET_WIDTH * omega) & (
        values.real <= CLEAR_GROWTH * uncertainty
    )
    kinds: list[ModeKind] = [
        "dc-offset" if offset else "oscillatory" if value.imag else "aperiodic"
        for value, offset in zip(values.tolist(), offsets.tolist(), strict=True)
    ]
    for m in _references(assembly, modes, uncertainty):
        kinds[m] = "reference"
    return kinds


def made_by_gaps(assembly: Assembly, modes: Eigenmodes) -> Mask:
    """Which modes may be an angle reference that gaps in operating point have carried away from zero."""
    near = abs(modes.eigenvalues) <= _ERROR_MULTIPLE * _drift(assembly, modes)
    return np.asarray(near & (modes.turning[:, _floating_areas(assembly)] > _ALIGNED).any(axis=1))


def _references(assembly: Assembly, modes: Eigenmodes, uncertainty: Floats) -> Iterator[int]:
    """One mode at most for each island that nothing ties to a fixed angle."""
    values = modes.eigenvalues
    unexplained = np.maximum(abs(values) - _ERROR_MULTIPLE * (uncertainty + _drift(assembly, modes)), 0)
    free = (unexplained <= IMPERCEPTIBLE) & (values.imag < 2 * math.pi * assembly.band.low_hz)
    for area in _floating_areas(assembly):
        candidates = np.flatnonzero(free & (modes.turning[:, area] > _ALIGNED))
        if len(candidates):
            # Errors can part zero and a slow neighbour to either side. The growing one is then their work.
            chosen = min(candidates.tolist(), key=lambda m: (unexplained[m], -values[m].real))
            free[chosen] = False
            yield chosen


def _drift(assembly: Assembly, modes: Eigenmodes) -> Floats:
    """How far each mode can move because the currents that the spectra were taken at do not balance."""
    gaps = np.array([2 * unit.remaining_gap for unit in assembly.units])
    drift = (np.linalg.norm(modes.left_voltage, axis=2) * np.linalg.norm(modes.voltage, axis=2)) @ gaps
    if assembly.resized:
        layers = (modes.left_voltage * modes.current).sum(axis=2), modes.element_layer2
        drift += sum(
            abs(layer) @ abs(np.expm1(step)) for layer, step in zip(layers, assembly.resized, strict=True)
        )
    return np.asarray(drift)


def floating_islands(assembly: Assembly) -> Iterator[Indices]:
    """The buses of each synchronous AC area that nothing ties to a fixed angle."""
    return (assembly.system.equations.areas[area] for area in _floating_areas(assembly))


def _floating_areas(assembly: Assembly) -> list[int]:
    tied = {source.bus for source in assembly.network.sources}
    for unit in assembly.units:
        if unit.stand_in and unit.apparatus.stand_in and unit.apparatus.stand_in.kind == "source":
            tied.update(unit.apparatus.buses)
        if unit.dynamic_model is not None and unit.dynamic_model.fixed_angle:
            tied.update(unit.apparatus.buses)
    return [place for place, area in enumerate(ac_areas(assembly.network)) if tied.isdisjoint(area)]
