"""From a linear model to the submission that stands for it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from shared_schema.arrays import Complexes
from shared_schema.base import Band
from shared_schema.errors import AnalysisError, Code, InputError
from shared_schema.limits import MAX_MAGNITUDE
from shared_schema.submission import OperatingPoint, Spectrum, Submission
from shared_schema.validation import validate
from vendor_agent.disclosure import Disclosure
from vendor_agent.frequencies import USUAL_DENSITY, Density, choose_frequencies
from vendor_agent.measure.settings import TimeDomainScan
from vendor_agent.models.linearisation import Linearised, point_slopes
from vendor_agent.models.model import Model, Vector
from vendor_agent.points import Point, point_fields

# In 1/s. A pole further to the right than this is no rounding error of the linearisation.
_GROWING = 1e-4


def sample(
    apparatus: str, linear: Linearised, band: Band, disclosure: Disclosure, density: Density = USUAL_DENSITY
) -> Submission:
    """Y over the band, and the derivatives that the vendor discloses. Nothing else of the model goes in."""
    slopes = [linear.slope(name) for name in disclosure.names()]
    with _finite(apparatus):
        frequency_hz = choose_frequencies(linear.space, band, density)
        s = _on_axis(frequency_hz)
        spectra = [linear.space.admittance(s), *linear.space.admittance_derivatives(s, slopes)]
    return _submission(apparatus, linear, disclosure, frequency_hz, spectra)


def simulate(
    apparatus: str,
    model: Model,
    point: Point,
    band: Band,
    disclosure: Disclosure,
    scan: TimeDomainScan,
    density: Density = USUAL_DENSITY,
) -> Submission:
    """The same from injections in the time domain.

    The linearisation chooses the frequencies, and gives the derivatives by the operating point.
    """
    from vendor_agent.measure.black_box import scan_derivative, scan_model

    if not isinstance(point, OperatingPoint) or list(model.ports.values()) != ["ac"]:
        raise InputError("Only a model with one AC port can be scanned in the time domain")
    linear = Linearised.of(model, point)
    frequency_hz = choose_frequencies(linear.space, band, density)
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
    slopes = point_slopes(linear) if disclosure.point_sensitivities else []
    with _finite(apparatus):
        by_point = linear.space.admittance_derivatives(_on_axis(frequency_hz), slopes)
    if not all((abs(blocks) <= MAX_MAGNITUDE).all() for blocks in (*spectra, *by_point)):
        raise _not_finite(apparatus)
    if disclosure.stable_alone:
        check_stable_alone(apparatus, np.linalg.eigvals(linear.space.a).astype(complex))
    fields = {
        "apparatus": apparatus,
        "quantity": "admittance",
        "base_mva": linear.base_mva,
        "nominal_hz": linear.nominal_hz,
        **point_fields(linear.operating_point),
        "frequency_hz": frequency_hz.tolist(),
        "spectrum": Spectrum.of(spectra[0]),
        "sensitivities": [
            disclosure.sensitivity(name, linear.values[name], derivative)
            for name, derivative in zip(disclosure.names(), spectra[1:], strict=True)
        ],
        "noise": None if noise is None else noise.reshape(-1, 4).tolist(),
        "accuracy": disclosure.accuracy,
        "stable_alone": disclosure.stable_alone,
        "point_sensitivities": dict(zip("pqv", map(Spectrum.of, by_point), strict=False)) or None,
    }
    return validate(Submission, fields, f"The submission of {apparatus}")


def check_stable_alone(apparatus: str, poles: Complexes) -> None:
    """The operator's fit would trust the claim and hide the growing pole, so a false one is not sent."""
    growth = poles.real.max(initial=0.0)
    if growth > _GROWING:
        raise InputError(
            f"stable_alone is true, but on a stiff source the model of {apparatus} has a mode that grows at "
            f"{growth:.3g} 1/s. Leave stable_alone out; such an apparatus can still be stable in a grid"
        )


def _on_axis(frequency_hz: Vector) -> Complexes:
    return np.asarray(1j * math.tau * frequency_hz, np.complex128)


@contextmanager
def _finite(apparatus: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError:
        raise _not_finite(apparatus) from None


def _not_finite(apparatus: str) -> AnalysisError:
    return AnalysisError(f"The admittance of {apparatus} is not finite over the band", Code.MODEL_FAILED)


def wire_bytes(submission: Submission) -> bytes:
    """The one form in which a submission is shown, logged and sent."""
    return submission.model_dump_json(exclude_none=True).encode()
