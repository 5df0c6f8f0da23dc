"""What would decide an inconclusive verdict: which apparatus, which frequencies, which operating point."""

import math
from collections.abc import Iterable

import numpy as np

from server.analysis.evidence.known_errors import accuracy_shifts, gap_shifts
from server.analysis.evidence.modes import Listing
from server.analysis.model.assembly import Assembly
from server.analysis.model.inputs import describe
from server.analysis.model.unit import Unit
from shared_schema.accuracy import Accuracy
from shared_schema.base import Band
from shared_schema.result import DataNeed


def _span(band: Band) -> str:
    return f"from {band.low_hz:.3g} to {band.high_hz:.3g} Hz"


def for_band(unit: Unit, band: Band) -> DataNeed:
    name = unit.apparatus.id
    message = f"A scan of {name} that covers the band {_span(band)} is needed"
    return DataNeed(apparatus=name, what="band", band=band, operating_point=unit.point, message=message)


def for_point(unit: Unit) -> DataNeed:
    name = unit.apparatus.id
    message = f"A spectrum of {name} at the solved {describe(unit.point)} would help most"
    return DataNeed(apparatus=name, what="operating-point", operating_point=unit.point, message=message)


def _for_samples(unit: Unit, band: Band) -> DataNeed:
    name = unit.apparatus.id
    message = f"More samples of {name} {_span(band)} would help most"
    return DataNeed(apparatus=name, what="samples", band=band, operating_point=unit.point, message=message)


def _for_accuracy(unit: Unit, band: Band) -> DataNeed:
    name = unit.apparatus.id
    message = f"A more accurate scan of {name} {_span(band)} would help most"
    return DataNeed(apparatus=name, what="accuracy", band=band, operating_point=unit.point, message=message)


def for_misfit(assembly: Assembly) -> DataNeed | None:
    """More samples of the apparatus whose fit predicts unseen samples worst, where it misses them."""
    fitted = [(unit, unit.fit) for unit in assembly.units if unit.fit is not None]
    if not fitted:
        return None
    unit, fit = max(fitted, key=lambda pair: pair[1].unseen_error)
    missed = sorted({*fit.misfit_hz, *fit.outliers_hz})
    return _for_samples(unit, Band(low_hz=missed[0] / 1.2, high_hz=missed[-1] * 1.2) if missed else fit.band)


def for_mode(assembly: Assembly, listing: Listing, m: int, floor: Accuracy | None) -> DataNeed | None:
    """What would shrink the largest of the errors that leave a mode undecided."""
    known, units, mode = listing.uncertainty, assembly.units, listing.modes.take(np.array([m]))
    if known.gap[m] > max(known.radius[m], known.accuracy[m]):
        return for_point(units[int(gap_shifts(units, mode).argmax())])
    if known.accuracy[m] > known.radius[m]:
        hz = abs(mode.eigenvalues[0]) / (2 * math.pi)
        unit = units[int(accuracy_shifts(units, mode, floor).argmax())]
        return _for_accuracy(unit, Band(low_hz=hz / 2, high_hz=2 * hz))
    if (limit := known.limits[m]) is None:
        return None
    return (for_band if known.extrapolated[m] else _for_samples)(units[limit[0]], limit[2])


def merged(needs: Iterable[DataNeed | None]) -> list[DataNeed]:
    """One need of each kind for each apparatus, over all the bands that were named for it."""
    found: dict[tuple[str, str], DataNeed] = {}
    for need in filter(None, needs):
        first = found.setdefault((need.apparatus, need.what), need)
        if first.band and need.band:
            low, high = min(first.band.low_hz, need.band.low_hz), max(first.band.high_hz, need.band.high_hz)
            band = Band(low_hz=low, high_hz=high)
            message = first.message.replace(_span(first.band), _span(band))
            found[need.apparatus, need.what] = first.model_copy(update={"band": band, "message": message})
    return list(found.values())
