"""The shape of each oscillation: which apparatus swing against which, and how it appears in the phases."""

from collections.abc import Iterator, Sequence

import numpy as np

from server.analysis.evidence.modes import Listing
from server.analysis.model.unit import Unit
from shared_schema.base import Complex
from shared_schema.probes.shape import ModeShape

# A shape names this many apparatus at most, and none that swings by less than this share of the largest.
_NAMED = 8
_LEAST_SWING = 0.01
# Four decimals are more than a drawing can show.
_DECIMALS = 4


def mode_shapes(units: Sequence[Unit], listing: Listing) -> Iterator[ModeShape | None]:
    """One for each mode; None for a mode that does not oscillate, or that no apparatus carries.

    An apparatus is read at its first AC port, or at its DC port if it has no other. With the phasors I_d and
    I_q of a mode at f, the phases carry (I_d + j·I_q)/2 at f₀ + f, and the conjugate of (I_d − j·I_q)/2 at f₀
    − f.
    """
    active = [k for k, unit in enumerate(units) if not unit.passive]
    d, q = np.zeros((2, len(listing.kinds), len(active)), complex)
    is_ac = np.zeros(len(active), bool)
    for column, k in enumerate(active):
        unit = units[k]
        port = min(unit.ports, key=lambda port: port.kind != "ac")
        # The eigenvectors are scaled by the root of each apparatus's size, so this puts them on one base.
        currents = listing.modes.current[:, k, unit.channels[port.id]] * np.sqrt(
            unit.apparatus.scale * unit.base_mva
        )
        d[:, column], q[:, column], is_ac[column] = currents[:, 0], currents[:, -1], port.kind == "ac"
    lower, upper = ((abs(d + sign * 1j * q)[:, is_ac] ** 2).sum(axis=1) for sign in (-1, 1))
    for m, kind in enumerate(listing.kinds):
        if kind != "oscillatory" or not d[m].any():
            yield None
            continue
        order = np.argsort(-abs(d[m]), kind="stable")[:_NAMED]
        relative = (d[m, order] / d[m, order[0]]).round(_DECIMALS) + 0.0
        yield ModeShape(
            swings={
                units[active[column]].apparatus.id: Complex.of(value)
                for column, value in zip(order.tolist(), relative.tolist(), strict=True)
                if abs(value) >= _LEAST_SWING
            },
            lower_share=round(float(lower[m] / (lower[m] + upper[m])), _DECIMALS)
            if lower[m] + upper[m]
            else None,
        )
