"""∂Z/∂ρ from scans at two or three values of a parameter."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared_io.scans.frames import inverted
from shared_schema.arrays import Complexes, Floats
from shared_schema.base import Notice
from shared_schema.errors import InputError, Problem
from shared_schema.ports import ports_text
from shared_schema.submission import Spectrum, Submission
from shared_schema.validation import validate
from vendor_agent.points import gap_pu, point_of

# A difference is clear of the noise at this many times its root-mean-square error.
_CLEAR = 3.0
# A parameter shapes part of the band only, but under this share there is too little to continue to a mode.
_LEAST_CLEAR_SHARE = 0.25
# Past this relative step, a one-sided difference errs by about as much.
_LONG_STEP = 0.1
# The slopes on either side of the value may differ by this share before the curve between them matters.
_BENT = 0.5
_SAME_FREQUENCY = 1e-6
# Identified scans may each lose a few noisy frequencies; more than this share means other frequencies.
_MOST_UNSHARED = 0.2
# Per unit. A larger gap between the operating points would pass for the parameter's effect.
_SAME_POINT = 0.01


def with_sensitivity(
    scan: Submission, parameter: str, value: float, others: Sequence[tuple[float, Submission]]
) -> tuple[Submission, list[Notice]]:
    """`scan`, made at `value`, with its derivative by the parameter; and any doubts about that derivative.

    The derivative is that of the line through one other (value, scan), or of the parabola through two.
    Frequencies that the other scans lack are left out.
    """
    if problems := list(_mismatches(scan, value, others)):
        raise InputError(f"The scans for {parameter} cannot be compared", problems=problems)
    scans = [scan, *(other for _, other in others)]
    rows = _shared_rows(scans, parameter)
    frequency_hz = np.array(scan.frequency_hz)[rows[0]]
    blocks, noises = zip(*(_like(scan, each, at) for each, at in zip(scans, rows, strict=True)), strict=True)
    steps = np.array([0.0, *(other - value for other, _ in others)])
    scale = abs(steps).max()
    weights = np.linalg.inv(np.vander(steps / scale, increasing=True))[1] / scale
    derivative = np.tensordot(weights[1:], np.array(blocks[1:]) - blocks[0], 1)
    stated = [noise for noise in noises if noise is not None]
    noise = (
        np.sqrt(weights**2 @ np.array(stated) ** 2)
        if len(stated) == len(scans)
        else _roughness(frequency_hz, derivative)
    )
    doubts = [*_doubts(parameter, value, steps, blocks, derivative, noise)]
    if lost := len(scan.frequency_hz) - len(frequency_hz):
        doubts.append(
            (
                "frequencies-left-out",
                f"{lost} frequencies are not in every scan for {parameter}, and are left out.",
            )
        )
    fields = _only(scan, rows[0].tolist())
    fields["sensitivities"] = [
        *(s for s in fields["sensitivities"] if s["parameter"] != parameter),
        {"parameter": parameter, "value": float(value), **Spectrum.of(derivative).model_dump()},
    ]
    notices = [Notice(code=code, message=message, apparatus=scan.apparatus) for code, message in doubts]
    return validate(Submission, fields, f"The submission with {parameter}"), notices


def _mismatches(
    scan: Submission, value: float, others: Sequence[tuple[float, Submission]]
) -> Iterator[Problem]:
    values = [value, *(other for other, _ in others)]
    if len(others) not in (1, 2) or len(set(values)) < len(values) or not np.isfinite(values).all():
        yield Problem("", "give scans at two or three different values of the parameter in all")
    for other_value, other in others:
        place = f"the scan at {other_value:g}"
        for key in ("apparatus", "base_mva", "nominal_hz"):
            if getattr(other, key) != getattr(scan, key):
                yield Problem(place, f"has {key} {getattr(other, key)!r}, against {getattr(scan, key)!r}")
        if (ours := ports_text(scan.all_ports)) != (theirs := ports_text(other.all_ports)):
            yield Problem(place, f"has the ports {theirs}, against {ours}")
        elif gap_pu(point_of(scan), point_of(other), scan.base_mva) > _SAME_POINT:
            yield Problem(place, "is at another operating point")


def _shared_rows(scans: Sequence[Submission], parameter: str) -> list[NDArray[np.intp]]:
    """For each scan, its rows at the frequencies that all of them have."""
    wanted = np.array(scans[0].frequency_hz)
    rows, shared = [], np.ones(len(wanted), bool)
    for scan in scans:
        own = np.array(scan.frequency_hz)
        rows.append(np.searchsorted((own[1:] + own[:-1]) / 2, wanted))
        shared &= abs(own[rows[-1]] / wanted - 1) <= _SAME_FREQUENCY
    if shared.mean() < 1 - _MOST_UNSHARED:
        raise InputError(
            f"The scans for {parameter} share only {shared.sum()} of {len(wanted)} frequencies. Scan each "
            "value at the same ones: the error of interpolating would pass for the parameter's effect"
        )
    return [each[shared] for each in rows]


def _like(main: Submission, scan: Submission, rows: NDArray[np.intp]) -> tuple[Complexes, Floats | None]:
    """The scan as the main one's quantity, and the norm of its noise at each frequency, if it states that."""
    blocks = scan.spectrum.blocks()[rows]
    noise = None if (stated := scan.noise_blocks()) is None else stated[rows]
    if scan.quantity != main.quantity:
        blocks, noise = inverted(blocks, noise)
    return blocks, None if noise is None else _norms(noise)


def _roughness(frequency_hz: Floats, blocks: Complexes) -> Floats:
    """The noise at each frequency, from fourth divided differences, which ignore smooth curves."""
    windows = np.lib.stride_tricks.sliding_window_view(np.arange(len(frequency_hz)), 5)
    places = np.log(frequency_hz)[windows]
    gaps = (places[:, :, None] - places[:, None, :]) / np.ptp(places, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(5)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    rough = np.pad(_norms(np.einsum("wk,wkij->wij", weights, blocks[windows])), 2 + 7, mode="reflect")
    return np.asarray(np.median(np.lib.stride_tricks.sliding_window_view(rough, 15), axis=1))


def _doubts(
    parameter: str,
    value: float,
    steps: Floats,
    blocks: Sequence[Complexes],
    derivative: Complexes,
    noise: Floats,
) -> Iterator[tuple[str, str]]:
    size = _norms(derivative)
    clear = size > _CLEAR * noise
    if clear.mean() < _LEAST_CLEAR_SHARE:
        yield (
            "lost-in-noise",
            (
                f"The effect of {parameter} is lost in the noise: it stands clear at only {clear.sum()} of "
                f"{len(clear)} frequencies. Change it by more, or scan for longer."
            ),
        )
    elif len(steps) == 2 and abs(steps[1]) > _LONG_STEP * abs(value) * (1 + 1e-9) > 0:
        yield (
            "long-step",
            (
                f"{parameter} changes by {abs(steps[1] / value):.0%} on one side only, so its derivative may "
                "be off by as much. Add a scan on the other side."
            ),
        )
    elif len(steps) == 3:
        bend = _norms((blocks[1] - blocks[0]) / steps[1] - (blocks[2] - blocks[0]) / steps[2])
        if np.mean((bend > _BENT * size + 2 * _CLEAR * noise)[clear]) > _LEAST_CLEAR_SHARE:
            yield (
                "long-step",
                f"The spectrum is far from linear in {parameter} over these values. Take closer ones.",
            )


def _only(scan: Submission, rows: list[int]) -> dict[str, Any]:
    fields = scan.model_dump()
    for holder in (fields, fields["spectrum"], *fields["sensitivities"]):
        for key in holder.keys() & {"frequency_hz", "noise", "re", "im"}:
            holder[key] = holder[key] and [holder[key][row] for row in rows]
    return fields


def _norms(blocks: Complexes | Floats) -> Floats:
    return np.asarray(np.linalg.norm(blocks, axis=(1, 2)))
