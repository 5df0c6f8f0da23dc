"""How small an error in one scan would overturn a verdict, and whether an ordinary scan could have it."""

from collections.abc import Iterator, Sequence

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes
from server.analysis.evidence.known_errors import ERROR_KINDS, ErrorKind, error_rates
from server.analysis.model.unit import Unit
from shared_schema.accuracy import Accuracy
from shared_schema.base import Notice
from shared_schema.result import Overturn

# What an ordinary scan may be wrong by: a class 5 transducer's gain and phase, and one step of a simulation.
ORDINARY: dict[ErrorKind, float] = {"gain": 0.05, "phase_deg": 3.0, "timing_s": 50e-6}
# A first-order estimate of so large an error can be this many times too high.
_SLACK = 1.25
# Beyond these, which are the most that a submission can state, a first-order estimate says nothing.
_LARGEST: dict[ErrorKind, float] = {"gain": 0.5, "phase_deg": 45.0, "timing_s": 0.01}


def overturning_errors(units: Sequence[Unit], modes: Eigenmodes, stable: bool) -> list[Overturn]:
    """For each kind of error, the least that does it, to first order.

    `modes` are those that the verdict rests on. One of them must come to grow if the grid is `stable`, and
    otherwise all of them must come to decay.
    """
    scanned = np.flatnonzero([unit.submission is not None for unit in units])
    if not len(modes) or not len(scanned):
        return []
    found = []
    for kind, rates in zip(ERROR_KINDS, error_rates(modes)[:, :, scanned], strict=True):
        sizes = abs(modes.eigenvalues.real)[:, None] / np.maximum(rates, 1e-300)
        deciding = sizes.argmin(axis=0) if stable else sizes.argmax(axis=0)
        needed = sizes[deciding, np.arange(len(scanned))]
        if needed[k := int(needed.argmin())] <= _LARGEST[kind]:
            hz = float(modes.eigenvalues[deciding[k]].imag / (2 * np.pi))
            name = units[scanned[k]].apparatus.id
            found.append(Overturn(error=kind, size=float(needed[k]), apparatus=name, frequency_hz=hz))
    return found


def _in_words(overturn: Overturn) -> str:
    return {
        "gain": f"A gain error of {100 * overturn.size:.2g}%",
        "phase_deg": f"A phase error of {overturn.size:.2g}°",
        "timing_s": f"A timing error of {1e6 * overturn.size:.2g} µs",
    }[overturn.error]


def overturn_warnings(
    units: Sequence[Unit], overturns: Sequence[Overturn], floor: Accuracy | None
) -> Iterator[Notice]:
    """An error whose bound is stated has been counted already, and needs no warning."""
    submissions = {unit.apparatus.id: unit.submission for unit in units if unit.submission}
    for overturn in overturns:
        stated = (submissions[overturn.apparatus].accuracy, floor)
        if overturn.size <= _SLACK * ORDINARY[overturn.error] and all(
            getattr(accuracy, overturn.error, None) is None for accuracy in stated
        ):
            message = (
                f"{_in_words(overturn)} in {overturn.apparatus}'s scan would overturn this verdict, and an "
                "ordinary scan can have such an error. Ask its vendor to state the scan's `accuracy`"
            )
            yield Notice(code="sensitive-to-scan-error", message=message)
