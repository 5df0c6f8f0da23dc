"""From a linear model to the submission that stands for it."""

import math

import numpy as np

from shared_schema.base import Band
from shared_schema.errors import AnalysisError, Code
from shared_schema.limits import MAX_MAGNITUDE
from shared_schema.submission import Spectrum, Submission
from shared_schema.validation import validate
from vendor_agent.disclosure import Disclosure
from vendor_agent.frequencies import choose_frequencies
from vendor_agent.models.linearisation import Linearised


def sample(apparatus: str, linear: Linearised, band: Band, disclosure: Disclosure) -> Submission:
    """Y over the band, and its derivative by each disclosed parameter. Nothing else of the model goes in."""
    names = disclosure.names()
    slopes = [linear.slope(name) for name in names]
    try:
        with np.errstate(all="ignore"):
            frequency_hz = choose_frequencies(linear.space, band)
            s = np.asarray(1j * math.tau * frequency_hz, np.complex128)
            admittance = linear.space.admittance(s)
            derivatives = linear.space.admittance_derivatives(s, slopes)
        finite = all((abs(blocks) <= MAX_MAGNITUDE).all() for blocks in (admittance, *derivatives))
    except np.linalg.LinAlgError:
        finite = False
    if not finite:
        raise AnalysisError(f"The admittance of {apparatus} is not finite over the band", Code.MODEL_FAILED)
    fields = {
        "apparatus": apparatus,
        "quantity": "admittance",
        "base_mva": linear.base_mva,
        "nominal_hz": linear.nominal_hz,
        "operating_point": linear.operating_point,
        "frequency_hz": frequency_hz.tolist(),
        "spectrum": Spectrum.of(admittance),
        "sensitivities": [
            disclosure.sensitivity(name, linear.values[name], derivative)
            for name, derivative in zip(names, derivatives, strict=True)
        ],
    }
    return validate(Submission, fields, f"The submission of {apparatus}")


def wire_bytes(submission: Submission) -> bytes:
    """The one form in which a submission is shown, logged and sent."""
    return submission.model_dump_json(exclude_none=True).encode()
