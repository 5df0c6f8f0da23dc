"""A time-domain scan of a model, as a simulator's scanning tool makes one.

At each frequency a sine is added to the terminal voltage, on d and then on q. The admittance is the ratio of
the fundamentals of the terminal's current and voltage; nothing inside the model enters it.
"""

from collections.abc import Callable

import numpy as np

from shared_schema.arrays import Complexes, Floats
from shared_schema.errors import AnalysisError, Code, InputError
from shared_schema.submission import OperatingPoint
from vendor_agent.measure.periodic_response import STAGE_TIMES, WEIGHTS, Stepper
from vendor_agent.measure.recording import Measurement
from vendor_agent.measure.settings import TimeDomainScan
from vendor_agent.models.equilibrium import find_equilibrium, vendor_code
from vendor_agent.models.linearisation import linearise
from vendor_agent.models.model import Model

# A first, weak run finds how strongly the current answers. Its gap from the second estimates the error.
_TRIAL_STEPS, _STEPS = 5, 7
_TRIAL_SHARE = 0.1
# An element's error is never put below this share of the whole block's, nor below this share of its norm.
_OF_BLOCK_ERROR, _LEAST_NOISE = 0.25, 1e-7
# Large beside the scan's own error, and small enough that the central difference errs by about 1e-5.
_RELATIVE_STEP = 3e-3


def scan_model(
    model: Model,
    point: OperatingPoint,
    frequency_hz: Floats,
    settings: TimeDomainScan | None = None,
    *,
    progress: Callable[[str, float], None] | None = None,
) -> Measurement:
    """The admittance in the local frame, per unit on the model's base, at each of `frequency_hz`."""
    frequency_hz = np.asarray(frequency_hz, float)
    if (
        frequency_hz.ndim != 1
        or not len(frequency_hz)
        or not ((frequency_hz > 0) & np.isfinite(frequency_hz)).all()
    ):
        raise InputError("A scan needs a list of positive frequencies")
    amplitude = (settings or TimeDomainScan()).amplitude
    stepper = Stepper(model, find_equilibrium(model, point), linearise(model, point).a)
    blocks, errors = [], []
    for index, frequency in enumerate(frequency_hz):
        trial = _admittance(stepper, frequency, np.full(2, _TRIAL_SHARE * amplitude), _TRIAL_STEPS)
        swings = amplitude / np.maximum(np.linalg.norm(trial, axis=0), 1)
        blocks.append(_admittance(stepper, frequency, swings, _STEPS))
        errors.append(abs(blocks[-1] - trial))
        if progress:
            progress(f"Scanning at {frequency:.4g} Hz", (index + 1) / len(frequency_hz))
    sizes, spreads = (np.linalg.norm(x, axis=(1, 2), keepdims=True) for x in (blocks, errors))
    noise = np.maximum(errors, np.maximum(_OF_BLOCK_ERROR * spreads, _LEAST_NOISE * sizes))
    return Measurement(frequency_hz, np.array(blocks), noise)


def scan_derivative(
    model: Model,
    point: OperatingPoint,
    frequency_hz: Floats,
    name: str,
    settings: TimeDomainScan | None = None,
) -> Complexes:
    """∂Y/∂ρ from a scan on each side of the parameter's value."""
    value = model.values[name]
    step = _RELATIVE_STEP * (abs(value) or _RELATIVE_STEP)
    with vendor_code(type(model).__name__):
        above, below = (model.with_values({name: value + change}) for change in (step, -step))
    up, down = (scan_model(each, point, frequency_hz, settings).blocks for each in (above, below))
    return (up - down) / (2 * step)


def _admittance(stepper: Stepper, frequency_hz: float, swings: Floats, steps: int) -> Complexes:
    """`swings` are the amplitudes of the voltage in the d run and in the q run."""
    name = type(stepper.model).__name__
    angles = 2 * np.pi * (np.arange(steps)[:, None] + STAGE_TIMES) / steps
    voltage = stepper.rest.voltage + np.diag(swings)[:, None, None, :] * np.cos(angles)[:, :, None]
    try:
        solvers = stepper.solvers(1 / frequency_hz, steps)
    except np.linalg.LinAlgError:
        current = None
    else:
        with vendor_code(name):
            current = stepper.currents(voltage, 1 / frequency_hz, solvers)
    if current is None or not np.isfinite(current).all():
        raise AnalysisError(
            f"{name} has no small periodic response at {frequency_hz:g} Hz. A limiter or a dead band may lie "
            "within the swing: lower the amplitude, or move the operating point off the limit",
            Code.MODEL_FAILED,
        )
    weights = 2 / steps * WEIGHTS[-1] * np.exp(-1j * angles)
    fundamental = np.einsum("ks,rksi->ri", weights, current - stepper.rest.current)
    return np.asarray(fundamental.T / swings, np.complex128)
