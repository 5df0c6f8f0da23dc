"""Joins the vendor's own model or scan to each equivalent of a kit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shared_io.kits.judging import JudgedMode, Plant, judged_modes, scanned_plant, worst
from shared_io.kits.rational import Realisation
from shared_schema.base import Band, Complex
from shared_schema.disclosed.kit import Equivalent, Kit
from shared_schema.errors import Code, InputError
from shared_schema.ports import Port, channels_of
from vendor_agent.kit.document import CheckedApparatus, CheckedMode
from vendor_agent.models.linearisation import Linearised
from vendor_agent.models.state_space import StateSpace
from vendor_agent.points import as_point, in_order_of
from vendor_agent.sources import Source

# A scan that misses a band's edge by no more than the rounding of a printed frequency still covers it.
_EDGE_SLACK = 1 + 1e-4


@dataclass(frozen=True)
class Joined:
    """The modes on one equivalent. `linear` is None for a scan."""

    equivalent: Equivalent
    modes: list[JudgedMode]
    linear: Linearised | None


def join(kit: Kit, source: Source) -> list[Joined]:
    """Each equivalent with the apparatus at that equivalent's own operating point."""
    found = []
    for equivalent in kit.equivalents:
        point = as_point(equivalent.ports)
        if linear := source.linearised(point, kit.nominal_hz):
            space = in_kits_terms(kit, equivalent, linear, linear.space)
            plant = Plant(Realisation(space.a, space.b, space.c, space.d))
        else:
            scan = source.submission(point, kit.nominal_hz, kit.band)
            hz, order = np.array(scan.frequency_hz), _channel_order(scan.all_ports, equivalent)
            _require_band(kit, Band(low_hz=hz[0], high_hz=hz[-1]))
            admittance = scan.admittance()[:, order][:, :, order] * scan.base_mva / kit.base_mva
            plant = scanned_plant(kit, hz, admittance, scan.stable_alone)
        found.append(Joined(equivalent, judged_modes(kit, equivalent, plant), linear))
    return found


def in_kits_terms(kit: Kit, equivalent: Equivalent, linear: Linearised, space: StateSpace) -> StateSpace:
    """`space`, which is `linear`'s own or a derivative of it, on the kit's base and in its order of ports."""
    order, ratio = _channel_order(linear.ports, equivalent), linear.base_mva / kit.base_mva
    return StateSpace(space.a, space.b[:, order], ratio * space.c[order], ratio * space.d[order][:, order])


def summary(kit: Kit, joined: Sequence[Joined]) -> CheckedApparatus:
    modes = sorted(((one, mode) for one in joined for mode in one.modes), key=lambda pair: pair[1].margin)
    return CheckedApparatus(
        apparatus=kit.apparatus,
        verdict=worst(mode.verdict for _, mode in modes),
        band=kit.band,
        modes=[
            CheckedMode(
                equivalent=one.equivalent.id,
                eigenvalue=Complex.of(mode.eigenvalue),
                frequency_hz=mode.frequency_hz,
                damping_ratio=mode.damping_ratio,
                damping_uncertainty=mode.spread,
                required_damping_ratio=mode.required,
                verdict=mode.verdict,
            )
            for one, mode in modes
        ],
    )


def _channel_order(own: Sequence[Port], equivalent: Equivalent) -> list[int]:
    """For each of the equivalent's channels, its place among the model's or the scan's own."""
    places = channels_of(in_order_of(own, tuple(equivalent.ports)))
    return [n for port in equivalent.ports for n in range(places[port.id].start, places[port.id].stop)]


def _require_band(kit: Kit, scanned: Band) -> None:
    if scanned.low_hz > kit.band.low_hz * _EDGE_SLACK or scanned.high_hz * _EDGE_SLACK < kit.band.high_hz:
        raise InputError(
            f"its scan covers {scanned.low_hz:g} to {scanned.high_hz:g} Hz, but the kit judges "
            f"{kit.band.low_hz:g} to {kit.band.high_hz:g} Hz",
            Code.INVALID_INPUT,
        )
