"""Which current submissions count: they answer requests, and analyses are given them.

A submission that would spoil the analysis for everyone is kept, so that its vendor gets feedback, but it
does not count. The answer depends on the submission and the study's settings alone, so it leaks nothing.
"""

import math
from collections.abc import Iterable

from server.store.columns import failure
from server.store.tables import SubmissionRow
from shared_schema.base import Band
from shared_schema.errors import Code
from shared_schema.options import AnalysisOptions

# A scan that was meant to end at a round frequency may miss it by the rounding of a printed figure.
_SAME_EDGE = 1e-5


def usable(rows: Iterable[SubmissionRow], options: AnalysisOptions) -> list[SubmissionRow]:
    """Those that count, in the order given."""
    return [row for row in rows if why_unusable(row, options) is None]


def why_unusable(row: SubmissionRow, options: AnalysisOptions) -> str | None:
    required = options.band_to_cover(row.nominal_hz)
    if missing_bands(row, required):
        return (
            f"The scan covers {row.low_hz:g} to {row.high_hz:g} Hz, but the study needs at least the band"
            f" from {required.low_hz:g} to {required.high_hz:g} Hz"
        )
    # An internal error is the server's fault, and says nothing of the spectrum.
    if (error := failure(row.error)) and error.code != Code.INTERNAL:
        return "No model could be fitted to the spectrum"
    return None


def missing_bands(row: SubmissionRow, wanted: Band) -> list[Band]:
    """The parts of `wanted` that lie below and above the scan."""
    ends = (
        (wanted.low_hz, min(row.low_hz, wanted.high_hz)),
        (max(row.high_hz, wanted.low_hz), wanted.high_hz),
    )
    return [
        Band(low_hz=low, high_hz=high)
        for low, high in ends
        if low < high and not math.isclose(low, high, rel_tol=_SAME_EDGE)
    ]
