"""The operator's requests: reading them from a file, and saying what an open one still lacks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from shared_io.documents import parse_json
from shared_io.text import read_bytes
from shared_schema.base import Band
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import InputError
from shared_schema.messages import Page
from shared_schema.submission import Submission
from shared_schema.validation import validate
from vendor_agent.points import point_of, point_text

# Frequencies that were written with a few digits may miss a band's edge or a step by this share.
_ROUNDING = 1e-6


def read_requests(path: Path) -> list[SpectrumRequest]:
    """A file that `greybox requests` wrote, or the output of `greybox-vendor requests --json`."""
    data = parse_json(read_bytes(path), str(path))
    page = {"items": data, "total": len(data)} if isinstance(data, list) else data
    if not isinstance(page, dict) or "items" not in page:
        raise InputError(f"{path}: is not a file of requests, such as `greybox requests` writes")
    return validate(Page[SpectrumRequest], page, str(path)).items


def request_text(request: SpectrumRequest) -> str:
    return f"{request.apparatus} at {point_text(point_of(request))}"


def demands(request: SpectrumRequest) -> Iterator[str]:
    """What a scan's frequencies must be to answer an open request, where its band does not say it all."""
    if request.status == "open" and request.required_band and request.required_band != request.band:
        yield f"A scan of {request.apparatus} must cover at least {_band_text(request.required_band)}."
    if request.status == "open" and request.max_step_hz:
        band = _band_text(request.step_band or request.band)
        yield f"A scan of {request.apparatus} needs steps of at most {request.max_step_hz:g} Hz from {band}."


def what_to_send(request: SpectrumRequest) -> list[str]:
    """For a request that an analysis reopened, a sentence for each thing that its verdict lacked."""
    if request.status != "open":
        return []
    lead = f"{request_text(request)} needs new data before the operator can reach a verdict."
    return [f"{lead} {need.message}" for need in request.needs]


def shortfalls(request: SpectrumRequest, submission: Submission) -> Iterator[str]:
    """What the request demands of the frequencies, and the submission does not give."""
    hertz, needed = np.array(submission.frequency_hz), request.required_band
    if needed and (
        hertz[0] > needed.low_hz * (1 + _ROUNDING) or hertz[-1] < needed.high_hz * (1 - _ROUNDING)
    ):
        yield (
            f"The data run from {hertz[0]:g} to {hertz[-1]:g} Hz, but the request needs "
            f"{_band_text(needed)}. Scan the missing frequencies too."
        )
    if request.max_step_hz:
        band = request.step_band or request.band
        steps = np.diff(hertz)[(hertz[1:] > band.low_hz) & (hertz[:-1] < band.high_hz)]
        if steps.max(initial=0) > request.max_step_hz * (1 + _ROUNDING):
            yield (
                f"The data have steps of up to {steps.max():.3g} Hz, but the study's rules allow "
                f"{request.max_step_hz:g} Hz from {_band_text(band)}. Scan in closer steps."
            )


def _band_text(band: Band) -> str:
    return f"{band.low_hz:g} to {band.high_hz:g} Hz"
