"""Which modes a result lists. The choice comes after the verdict, and so never alters it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from server.analysis.evidence.modes import Listing, damping_ratios
from server.analysis.model.unit import Unit
from server.analysis.participation import layers_of
from shared_schema.arrays import Mask
from shared_schema.base import Notice
from shared_schema.mode_kind import is_physical
from shared_schema.options import AnalysisOptions

# An apparatus takes a notable part in a mode if it has this share of all the apparatus's Layer 1.
NOTABLE_SHARE = 0.02


def listed_modes(units: Sequence[Unit], listing: Listing, options: AnalysisOptions) -> tuple[Listing, int]:
    """The modes that the options ask for, and how many `list_band` and `list_apparatus` leave out.

    A mode that may grow, and an angle reference, is listed whatever the options say.
    """
    values = listing.modes.eigenvalues
    physical = np.array([is_physical(kind) for kind in listing.kinds], bool)
    reference = np.array([kind == "reference" for kind in listing.kinds], bool)
    may_grow = values.real + listing.uncertainty.total >= 0
    damped_little = (damping_ratios(values) < options.max_damping_ratio) | may_grow | reference
    wanted = np.ones(len(values), bool)
    if band := options.list_band:
        hz = values.imag / (2 * math.pi)
        wanted &= (hz >= band.low_hz) & (hz <= band.high_hz)
    if options.list_apparatus:
        wanted &= _take_part(units, listing, options.list_apparatus)
    listed = damped_little & (wanted | (may_grow & physical) | reference)
    return listing.take(np.flatnonzero(listed)), int((damped_little & ~listed).sum())


def _take_part(units: Sequence[Unit], listing: Listing, names: Sequence[str]) -> Mask:
    layer1 = layers_of(units, listing.modes, [], "mode").layer1
    named, active = [unit.apparatus.id in names for unit in units], [not unit.passive for unit in units]
    return np.asarray(
        (layer1[:, named] > NOTABLE_SHARE * layer1[:, active].sum(axis=1, keepdims=True)).any(axis=1)
    )


def selection_warnings(units: Sequence[Unit], options: AnalysisOptions) -> Iterator[Notice]:
    """A name that the grid lacks is no error, since a scenario may have removed that apparatus."""
    if absent := sorted(set(options.list_apparatus) - {unit.apparatus.id for unit in units}):
        message = f"The modes of {', '.join(absent)} were asked for, but this grid has no such apparatus"
        yield Notice(code="unknown-apparatus", message=message)
