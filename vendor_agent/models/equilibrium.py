"""The states and set points that hold a model still at a requested operating point."""

import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared_schema.errors import AnalysisError, Code, GreyboxError, InputError
from shared_schema.ports import Port, PortKind, channels_of, width_of
from vendor_agent.models.jacobian import jacobian
from vendor_agent.models.model import Model, Vector
from vendor_agent.points import GivenPoint, Point, as_point, for_model, point_text, ports_at

# Residuals are measured as the change of the unknowns, in per unit, that would cancel them.
_CONVERGED = 1e-13
_ACCEPTED = 1e-9
# A start whose raw residuals (1/s, pu) are all below this is an exact solution, but for rounding.
_EXACT_START = 1e-9
_MAX_ITERATIONS = 60
_MAX_HALVINGS = 20


@dataclass(frozen=True)
class Equilibrium:
    """An AC port's `voltage` is (V, 0), since its d axis lies on that voltage. `current` flows inward.

    `point` is the operating point that the model really holds, with its ports in the model's order.
    """

    states: Vector
    set_points: Vector
    voltage: Vector
    current: Vector
    point: Point


@contextmanager
def vendor_code(what: str) -> Iterator[None]:
    """Turn whatever a vendor's own code raises into an error that names the code and its line."""
    try:
        # What it prints must not end up in a command's JSON.
        with np.errstate(all="ignore"), redirect_stdout(sys.stderr):
            yield
    except GreyboxError:
        raise
    except (Exception, SystemExit) as error:
        raise AnalysisError(
            f"{what} raised {type(error).__name__}{_line(error)}: {error}", Code.MODEL_FAILED
        ) from error


def _line(error: BaseException) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if "site-packages" not in f.filename]
    return f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""


def equations(model: Model, x: Vector, v: Vector, u: Vector) -> Vector:
    """dx/dt followed by the terminal current, for each column of x (n, K), v (N, K) and u (m, K)."""
    if vars(type(model)).get("vectorised"):
        return np.array(np.broadcast_arrays(*_rows(model, x, v, u), v[0])[:-1], float)
    return np.array([_rows(model, *column) for column in zip(x.T, v.T, u.T, strict=True)], float).T


def _rows(model: Model, x: Vector, v: Vector, u: Vector) -> list[float]:
    return [*model.derivatives(x, v, u), *model.current(x, v, u)]


def find_equilibrium(model: Model, point: GivenPoint) -> Equilibrium:
    """Solve f(x, v, u) = 0 and g(x, v, u) = i for x and u, by damped Gauss–Newton steps of least norm.

    A converter's own losses tie the active powers of its ports together. So where a model of several ports
    has fewer set points than channels, one port's active power is not imposed, and takes the balance. One
    with no set points at all, such as a cable, draws whatever its ports' voltages give.
    """
    order, name = len(model.states), type(model).__name__
    ports = ports_at(for_model(_checked_ports(model), point))
    voltages, currents = _terminals(ports, model)
    voltage, current = _in_channels(ports, voltages), _in_channels(ports, currents)
    free = order + _free_channels(ports, model)
    target = np.concatenate((np.zeros(order), current))

    def excess(columns: Vector) -> Vector:
        held = np.repeat(voltage[:, None], columns.shape[1], axis=1)
        return equations(model, columns[:order], held, columns[order:]) - target[:, None]

    def residual(z: Vector) -> Vector:
        gaps = excess(z if z.ndim == 2 else z[:, None])
        gaps[free] = 0
        return gaps if z.ndim == 2 else gaps[:, 0]

    with vendor_code(name):
        x, u = (np.array(part, float) for part in model.guess_ports(voltages, currents))
        _check_shapes(model, x, voltage, u)
        z, errors = _solve(residual, np.concatenate((x, u)))
        current[free - order] += excess(z[:, None])[free, 0]
    if not errors.max() <= _ACCEPTED or not np.isfinite(current).all():
        names = [*(f"the derivative of {s}" for s in model.states), *_current_names(ports)]
        raise AnalysisError(
            f"{name} has no equilibrium at {point_text(as_point(ports))}: "
            f"{names[int(errors.argmax())]} is furthest from its target. "
            "Check `guess`, the set points and any limits",
            Code.MODEL_FAILED,
        )
    held = _drawing(ports, current, free - order, model.base_mva)
    return Equilibrium(z[:order], z[order:], voltage, current, as_point(held))


def _checked_ports(model: Model) -> Mapping[str, PortKind]:
    ports = model.ports
    if not (isinstance(ports, Mapping) and ports and all(kind in ("ac", "dc") for kind in ports.values())):
        cause = (
            f'{type(model).__name__}.ports must give each port\'s kind, as in {{"grid": "ac", "link": "dc"}}'
        )
        raise AnalysisError(cause, Code.MODEL_FAILED)
    return ports


def _terminals(ports: Sequence[Port], model: Model) -> tuple[list[float], list[complex]]:
    """Each port's voltage, and its inward current as d + jq."""
    points = [port.operating_point for port in ports if port.operating_point]
    if len(points) < len(ports):
        raise InputError(f"{type(model).__name__} needs an operating point at each of its ports")
    currents = [complex(*np.array([-p.p_mw, p.q_mvar]) / (model.base_mva * p.v_pu)) for p in points]
    return [point.v_pu for point in points], currents


def _in_channels(ports: Sequence[Port], values: Sequence[complex]) -> Vector:
    pairs = zip(ports, values, strict=True)
    return np.array([part for port, value in pairs for part in (value.real, value.imag)[: port.width]], float)


def _free_channels(ports: Sequence[Port], model: Model) -> NDArray[np.intp]:
    """Those whose current is not imposed. The balance goes to the last DC port, or else to the last port."""
    if len(ports) == 1 or len(model.set_points) >= width_of(ports):
        return np.arange(0)
    if not model.set_points:
        return np.arange(width_of(ports))
    balancing = [ports[-1], *(port for port in ports if port.kind == "dc")][-1]
    return np.array([channels_of(ports)[balancing.id].start])


def _drawing(ports: Sequence[Port], current: Vector, free: NDArray[np.intp], base_mva: float) -> list[Port]:
    """The ports, with the power of each free channel as its current gives it."""
    drawing = []
    for port, channels in zip(ports, channels_of(ports).values(), strict=True):
        own = zip(
            range(channels.start, channels.stop), ("p_mw", "q_mvar"), (-base_mva, base_mva), strict=False
        )
        if point := port.operating_point:
            powers = {key: float(mva * point.v_pu * current[at]) for at, key, mva in own if at in free}
            point = point.model_copy(update=powers)
        drawing.append(port.model_copy(update={"operating_point": point}))
    return drawing


def _current_names(ports: Sequence[Port]) -> list[str]:
    return [
        f"the {axis} current" + f" of {port.id}" * (len(ports) > 1)
        for port in ports
        for axis in (("d", "q") if port.kind == "ac" else ("DC",))
    ]


def _check_shapes(model: Model, x: Vector, v: Vector, u: Vector) -> None:
    def check(what: str, values: Any, count: int) -> None:
        if np.shape(values) != (count,):
            cause = f"{type(model).__name__}.{what} must give a list of {count} numbers"
            raise AnalysisError(cause, Code.MODEL_FAILED)

    check("guess, for the states,", x, len(model.states))
    check("guess, for the set points,", u, len(model.set_points))
    check("derivatives", model.derivatives(x, v, u), len(model.states))
    check("current", model.current(x, v, u), len(v))


def _solve(residual: Callable[[Vector], Vector], z: Vector) -> tuple[Vector, Vector]:
    """The best point found, and each equation's scaled error there."""
    errors = abs(residual(z))
    if errors.max() <= _EXACT_START or not len(z):
        return z, errors
    for _ in range(_MAX_ITERATIONS):
        sizes = np.maximum(abs(z), 1.0)
        slopes = jacobian(residual, z) * sizes
        if not np.isfinite(slopes).all():
            return z, np.where(np.isfinite(slopes).all(axis=1), 0.0, np.inf)
        scale = np.maximum(np.linalg.norm(slopes, axis=1), 1.0)
        scaled = residual(z) / scale
        errors = abs(scaled)
        if errors.max() <= _CONVERGED:
            break
        step = sizes * np.linalg.lstsq(slopes / scale[:, None], -scaled)[0]
        trials = (z + step / 2**halvings for halvings in range(_MAX_HALVINGS))
        norm = np.linalg.norm(scaled)
        better = next((t for t in trials if np.linalg.norm(residual(t) / scale) < norm), None)
        if better is None:
            break
        z = better
    return z, errors
