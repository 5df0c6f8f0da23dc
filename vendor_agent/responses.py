"""The frequency response of an array or of another library's object. None of those libraries is imported."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared_schema.arrays import Complexes, Floats
from shared_schema.base import Band
from shared_schema.errors import InputError
from shared_schema.ports import MAX_CHANNELS
from vendor_agent.frequencies import choose_frequencies, frequencies_around
from vendor_agent.models.state_space import StateSpace
from vendor_agent.models.state_space_file import state_space_of

_ACCEPTED = (
    "a vendor_agent.Model, the path of a .mat or .npz state space, a tuple (A, B, C, D), a complex array "
    "with `frequency_hz`, or an object of python-control, SciPy or scikit-rf"
)


@dataclass(frozen=True)
class Response:
    """`blocks` is (F, N, N). `poles` are known only for a model, and are in 1/s."""

    frequency_hz: Floats
    blocks: Complexes
    poles: Complexes | None = None


def is_network(given: object) -> bool:
    """Whether it is a network of scikit-rf, whose values are in ohms and siemens by that library's custom."""
    return all(hasattr(type(given), name) for name in ("f", "s", "y", "z0"))


def response_of(given: Any, quantity: str, frequency_hz: ArrayLike | None, band: Band) -> Response:
    """A model is sampled at `frequency_hz`, or else over `band`. Samples keep their own frequencies."""
    hertz = None if frequency_hz is None else _frequencies(frequency_hz)
    if getattr(given, "dt", None):
        raise InputError("The system is in discrete time; convert it to continuous time first")
    if is_network(given) or hasattr(given, "omega"):
        if hertz is not None:
            raise InputError("frequency_hz cannot be given for an object that holds its own frequencies")
        if is_network(given):
            return _samples(_frequencies(given.f), given.z if quantity == "impedance" else given.y)
        # python-control renamed this attribute in version 0.10.2.
        values = given.frdata if hasattr(given, "frdata") else given.fresp
        return _samples(_frequencies(given.omega) / (2 * np.pi), np.moveaxis(values, 2, 0), last=False)
    if hasattr(given, "to_tf") and not hasattr(given, "A") and not hasattr(given, "den_list"):
        function = given.to_tf()  # SciPy's transfer functions have one input.
        return _rational([[function.num]], [[function.den]], hertz, band)
    if hasattr(given, "A"):
        return _state_space([getattr(given, name) for name in "ABCD"], hertz, band)
    if hasattr(given, "den"):
        return _rational(given.num, given.den, hertz, band)
    if isinstance(given, tuple) and len(given) == 4:
        return _state_space(list(given), hertz, band)
    if not isinstance(given, list | tuple) and not hasattr(given, "__array__"):
        raise InputError(f"The model is a {type(given).__name__}, but must be {_ACCEPTED}")
    if hertz is None:
        raise InputError("An array of samples needs frequency_hz. A state space is a tuple (A, B, C, D)")
    return _samples(hertz, given)


def _frequencies(given: ArrayLike) -> Floats:
    values = np.squeeze(_numbers(given, "frequency_hz"))
    if values.ndim != 1 or values.imag.any():
        raise InputError("frequency_hz must be one vector of real frequencies")
    return np.asarray(values.real)


def _numbers(given: ArrayLike, what: str) -> Complexes:
    try:
        values = np.asarray(given, np.complex128)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a regular array of numbers") from None
    if not np.isfinite(values).all():
        index = ", ".join(map(str, np.argwhere(~np.isfinite(values))[0]))
        raise InputError(f"{what}[{index}] is not a finite number")
    return values


def _samples(frequency_hz: Floats, given: ArrayLike, last: bool = True) -> Response:
    """`last` allows the frequencies to run along the last axis, as they do in MATLAB."""
    blocks, count = _numbers(given, "The response"), len(frequency_hz)
    shape = blocks.shape
    if blocks.ndim == 1:
        blocks = blocks[:, None, None]
    elif blocks.ndim == 3 and last and shape[0] == shape[1] != shape[2]:
        blocks = np.moveaxis(blocks, 2, 0)
    width = blocks.shape[-1] if blocks.ndim else 0
    if blocks.shape != (count, width, width) or not 0 < width <= MAX_CHANNELS:
        raise InputError(
            f"The response is shaped {shape}, but must be ({count}, N, N) or (N, N, {count}) for {count} "
            "frequencies and N channels, of which an AC port has two"
        )
    if not blocks.imag.any():
        raise InputError("The response has only real numbers, so its phase is missing")
    return Response(frequency_hz, blocks)


def _state_space(matrices: list[Any], frequency_hz: Floats | None, band: Band) -> Response:
    space: StateSpace = state_space_of(dict(zip("ABCD", matrices, strict=True)))
    hertz = choose_frequencies(space, band) if frequency_hz is None else frequency_hz
    try:
        return Response(hertz, space.admittance(_on_axis(hertz)), np.linalg.eigvals(space.a).astype(complex))
    except np.linalg.LinAlgError:
        raise InputError("The state space has a pole at one of the frequencies; leave that one out") from None


def _rational(numerators: Any, denominators: Any, frequency_hz: Floats | None, band: Band) -> Response:
    """A matrix of ratios of polynomials in s. They may be improper, as an inductor's impedance is."""
    width = len(numerators)
    if any(len(row) != width or np.ndim(row[0]) != 1 for row in numerators):
        raise InputError("The transfer function must have as many inputs as outputs, one for each channel")
    above, below = ([each for row in side for each in row] for side in (numerators, denominators))
    poles, zeros = (np.concatenate([np.roots(each) for each in side]) + 0j for side in (below, above))
    roots = np.unique(np.concatenate((poles, zeros)).round(6))
    hertz = frequencies_around(roots, band) if frequency_hz is None else frequency_hz
    s = _on_axis(hertz)
    with np.errstate(all="ignore"):
        values = [
            np.polyval(top, s) / np.polyval(bottom, s) for top, bottom in zip(above, below, strict=True)
        ]
    return Response(hertz, _numbers(np.stack(values, 1).reshape(-1, width, width), "The response"), poles)


def _on_axis(frequency_hz: Floats) -> Complexes:
    return np.asarray(2j * np.pi * frequency_hz, np.complex128)
