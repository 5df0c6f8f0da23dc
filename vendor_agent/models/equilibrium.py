"""The states and set points that hold a model still at a requested operating point."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import Any

import numpy as np

from shared_schema.errors import AnalysisError, Code, GreyboxError
from shared_schema.submission import OperatingPoint
from vendor_agent.models.jacobian import jacobian
from vendor_agent.models.model import Model, Vector

# Residuals are measured as the change of the unknowns, in per unit, that would cancel them.
_CONVERGED = 1e-13
_ACCEPTED = 1e-9
# A start whose raw residuals (1/s, pu) are all below this is an exact solution, but for rounding.
_EXACT_START = 1e-9
_MAX_ITERATIONS = 60
_MAX_HALVINGS = 20


@dataclass(frozen=True)
class Equilibrium:
    """`voltage` is (V, 0): the d axis lies on the terminal voltage. `current` flows inward."""

    states: Vector
    set_points: Vector
    voltage: Vector
    current: Vector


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
    """dx/dt followed by the terminal current, for each column of x (n, K), v (2, K) and u (m, K)."""
    if vars(type(model)).get("vectorised"):
        return np.array(np.broadcast_arrays(*_rows(model, x, v, u), v[0])[:-1], float)
    return np.array([_rows(model, *column) for column in zip(x.T, v.T, u.T, strict=True)], float).T


def _rows(model: Model, x: Vector, v: Vector, u: Vector) -> list[float]:
    return [*model.derivatives(x, v, u), *model.current(x, v, u)]


def find_equilibrium(model: Model, point: OperatingPoint) -> Equilibrium:
    """Solve f(x, v, u) = 0 and g(x, v, u) = i for x and u, by damped Gauss–Newton steps of least norm."""
    voltage = np.array([point.v_pu, 0.0])
    current = np.array([-point.p_mw, point.q_mvar]) / (model.base_mva * point.v_pu)
    order, name = len(model.states), type(model).__name__
    target = np.concatenate((np.zeros(order), current))

    def residual(z: Vector) -> Vector:
        columns = z if z.ndim == 2 else z[:, None]
        held = np.repeat(voltage[:, None], columns.shape[1], axis=1)
        gaps = equations(model, columns[:order], held, columns[order:]) - target[:, None]
        return gaps if z.ndim == 2 else gaps[:, 0]

    with vendor_code(name):
        x, u = (np.array(part, float) for part in model.guess(point.v_pu, complex(*current)))
        _check_shapes(model, x, voltage, u)
        z, errors = _solve(residual, np.concatenate((x, u)))
    if not errors.max() <= _ACCEPTED:
        names = [*(f"the derivative of {s}" for s in model.states), "the d current", "the q current"]
        raise AnalysisError(
            f"{name} has no equilibrium at {point.p_mw:g} MW, {point.q_mvar:g} Mvar, {point.v_pu:g} pu: "
            f"{names[int(errors.argmax())]} is furthest from its target. "
            "Check `guess`, the set points and any limits",
            Code.MODEL_FAILED,
        )
    return Equilibrium(z[:order], z[order:], voltage, current)


def _check_shapes(model: Model, x: Vector, v: Vector, u: Vector) -> None:
    def check(what: str, values: Any, count: int) -> None:
        if np.shape(values) != (count,):
            cause = f"{type(model).__name__}.{what} must give a list of {count} numbers"
            raise AnalysisError(cause, Code.MODEL_FAILED)

    check("guess, for the states,", x, len(model.states))
    check("guess, for the set points,", u, len(model.set_points))
    check("derivatives", model.derivatives(x, v, u), len(model.states))
    check("current", model.current(x, v, u), 2)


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
