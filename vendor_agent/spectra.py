"""From a linear model to the submission that stands for it."""

import math
from collections.abc import Sequence

import numpy as np

from shared_schema.arrays import Complexes
from shared_schema.base import Band
from shared_schema.errors import AnalysisError, Code
from shared_schema.limits import MAX_MAGNITUDE
from shared_schema.submission import OperatingPoint, Spectrum, Submission
from shared_schema.validation import validate
from vendor_agent.disclosure import Disclosure
from vendor_agent.frequencies import choose_frequencies
from vendor_agent.measure.settings import TimeDomainScan
from vendor_agent.models.linearisation import Linearised
from vendor_agent.models.model import Model, Vector


def sample(apparatus: str, linear: Linearised, band: Band, disclosure: Disclosure) -> Submission:
    """Y over the band, and its derivative by each disclosed parameter. Nothing else of the model goes in."""
    slopes = [linear.slope(name) for name in disclosure.names()]
    try:
        with np.errstate(all="ignore"):
            frequency_hz = choose_frequencies(linear.space, band)
            s = np.asarray(1j * math.tau * frequency_hz, np.complex128)
            spectra = [linear.space.admittance(s), *linear.space.admittance_derivatives(s, slopes)]
    except np.linalg.LinAlgError:
        raise _not_finite(apparatus) from None
    return _submission(apparatus, linear, disclosure, frequency_hz, spectra)


def simulate(
    apparatus: str,
    model: Model,
    point: OperatingPoint,
    band: Band,
    disclosure: Disclosure,
    scan: TimeDomainScan,
) -> Submission:
    """The same from injections in the time domain. The linearisation only chooses the frequencies."""
    from vendor_agent.measure.black_box import scan_derivative, scan_model

    linear = Linearised.of(model, point)
    frequency_hz = choose_frequencies(linear.space, band)
    measured = scan_model(model, point, frequency_hz, scan)
    derivatives = [scan_derivative(model, point, frequency_hz, name, scan) for name in disclosure.names()]
    return _submission(
        apparatus, linear, disclosure, frequency_hz, [measured.blocks, *derivatives], measured.noise
    )


def _submission(
    apparatus: str,
    linear: Linearised,
    disclosure: Disclosure,
    frequency_hz: Vector,
    spectra: Sequence[Complexes],
    noise: Vector | None = None,
) -> Submission:
    """`spectra` are Y, and then its derivatives in the disclosure's order."""
    if not all((abs(blocks) <= MAX_MAGNITUDE).all() for blocks in spectra):
        raise _not_finite(apparatus)
    fields = {
        "apparatus": apparatus,
        "quantity": "admittance",
        "base_mva": linear.base_mva,
        "nominal_hz": linear.nominal_hz,
        "operating_point": linear.operating_point,
        "frequency_hz": frequency_hz.tolist(),
        "spectrum": Spectrum.of(spectra[0]),
        "sensitivities": [
            disclosure.sensitivity(name, linear.values[name], derivative)
            for name, derivative in zip(disclosure.names(), spectra[1:], strict=True)
        ],
        "noise": None if noise is None else noise.reshape(-1, 4).tolist(),
    }
    return validate(Submission, fields, f"The submission of {apparatus}")


def _not_finite(apparatus: str) -> AnalysisError:
    return AnalysisError(f"The admittance of {apparatus} is not finite over the band", Code.MODEL_FAILED)


def wire_bytes(submission: Submission) -> bytes:
    """The one form in which a submission is shown, logged and sent."""
    return submission.model_dump_json(exclude_none=True).encode()
