"""The whole-system admittance at one apparatus, Ŷ_kk = (Z_k + Z_gk)⁻¹ = Y_k − Y_k·Ẑ_kk·Y_k.

This is the diagonal block of the paper's Ŷ = (I + Y_net·Z)⁻¹·Y_net, in a form that also holds where a bus
has several apparatus or none.
"""

import math
from collections.abc import Sequence

import numpy as np

from server.analysis.fit.cache import FitCache
from server.analysis.model.assembly import Assembly, assemble, solving
from server.analysis.model.block_lu import apply_blocks
from server.analysis.model.samples import on_axis, residuals_at, residuals_of
from shared_schema.arrays import Complexes, Floats
from shared_schema.network import Network
from shared_schema.options import DEFAULT_OPTIONS, AnalysisOptions
from shared_schema.probes.response import AdmittanceCurves
from shared_schema.submission import Spectrum, Submission

# The model's curve starts from this many points, and a step is halved while the curve changes by more than
# this share over it.
_FIRST_POINTS = 500
_ROUGH = 0.1
_HALVINGS = 5
_MOST_POINTS = 2_000


def whole_system_admittance(
    network: Network,
    submissions: Sequence[Submission],
    apparatus_id: str,
    options: AnalysisOptions = DEFAULT_OPTIONS,
    *,
    fits: FitCache | None = None,
) -> AdmittanceCurves:
    """Ŷ_kk over the band that all the submissions span, from the samples and from the fitted models."""
    with solving():
        assembly = assemble(network, submissions, options.tolerance, fits)
        k, band = assembly.place_of(apparatus_id), assembly.band
        unit = assembly.units[k]
        even_hz = np.geomspace(band.low_hz, band.high_hz, _FIRST_POINTS)
        sampled_hz = np.array(unit.submission.frequency_hz) if unit.submission else even_hz
        sampled_hz = sampled_hz[(sampled_hz >= band.low_hz) & (sampled_hz <= band.high_hz)]
        omega = 2 * math.pi * sampled_hz
        residuals = residuals_at(assembly, residuals_of(assembly.units), omega)
        samples = admittance_at(assembly, k, on_axis(omega), residuals)
        model_hz, model = _resolved(assembly, k, even_hz)
    return AdmittanceCurves(
        apparatus=apparatus_id,
        base_mva=unit.base_mva,
        channels=unit.channel_names,
        frequency_hz=sampled_hz.tolist(),
        samples=Spectrum.of(samples),
        model_frequency_hz=model_hz.tolist(),
        model=Spectrum.of(model),
    )


def admittance_at(assembly: Assembly, k: int, s: Complexes, change: Complexes | None = None) -> Complexes:
    """Ŷ_kk (S, N, N) at any complex `s` (S,). `change` (K, W, W, S) is added to the apparatus."""
    system, values = assembly.system, assembly.units[k].rational(s)
    width = values.shape[1]
    if change is not None:
        values += change[k, :width, :width].transpose(2, 0, 1)
    for part in system.batches(len(s)):
        factors = system.factors(s[part], None if change is None else change[..., part])
        own = values[part].transpose(1, 2, 0).copy()
        currents = np.zeros((len(assembly.units), system.width, own.shape[2]), complex)
        for column in range(width):
            currents[k, :width] = own[:, column]
            voltage = system.respond(factors, currents)[k, None, :width]
            values[part, :, column] -= apply_blocks(own[None], voltage)[0].T
    if not np.isfinite(values).all():
        raise np.linalg.LinAlgError
    return values


def _resolved(assembly: Assembly, k: int, hz: Floats) -> tuple[Floats, Complexes]:
    """The model's curve, with more points round its peaks."""
    values = admittance_at(assembly, k, on_axis(2 * math.pi * hz))
    for _ in range(_HALVINGS):
        sizes = np.linalg.norm(values, axis=(1, 2))
        rough = np.flatnonzero(np.linalg.norm(np.diff(values, axis=0), axis=(1, 2)) > _ROUGH * sizes[1:])
        if not len(rough) or len(hz) + len(rough) > _MOST_POINTS:
            break
        middles = np.sqrt(hz[rough] * hz[rough + 1])
        values = np.insert(
            values, rough + 1, admittance_at(assembly, k, on_axis(2 * math.pi * middles)), axis=0
        )
        hz = np.insert(hz, rough + 1, middles)
    return hz, values
