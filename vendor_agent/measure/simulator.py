"""A scan of anything that Python can run forward in time: a discrete controller, a wrapped DLL, a rig."""

from collections.abc import Callable

import numpy as np

from shared_schema.arrays import Floats
from shared_schema.errors import InputError
from vendor_agent.measure.identification import Identified, identify
from vendor_agent.measure.recording import Recording
from vendor_agent.measure.signals import Signal

Simulator = Callable[[Floats, Floats], tuple[Floats, Floats]]


def scan_simulator(simulate: Simulator, signal: Signal, nominal_hz: float) -> Identified:
    """Run `simulate(time_s, injection)` twice, with `signal` on d and then on q, and identify the admittance.

    `injection` is shaped (N, 2). `simulate` adds it to its source and returns the terminal's voltage and
    inward current at `time_s`, both (N, 2) or both (N, 3). It must be stable, so an apparatus that is
    unstable on a stiff source needs an impedance before it; that does not enter the result.
    """
    recordings = []
    for axis, direction in zip("dq", np.eye(2), strict=True):
        voltage, current = (
            np.asarray(x, float) for x in simulate(signal.time_s, np.outer(signal.values, direction))
        )
        recordings.append(Recording(signal.time_s, voltage, current, f"The run with the injection on {axis}"))
        _check_bounded(recordings[-1], signal)
    first, second = recordings
    return identify(first, second, nominal_hz, period_s=signal.period_s)


def _check_bounded(recording: Recording, signal: Signal) -> None:
    periods = round((signal.time_s[-1] + signal.time_s[1]) / signal.period_s)
    sizes = np.linalg.norm(recording.current, axis=1).reshape(periods, -1).std(axis=1)
    if sizes[-1] > 2 * sizes[0]:
        raise InputError(
            f"{recording.name}: the current's swing grows from period to period. The apparatus is unstable "
            "on this source; put an impedance before it, or scan it as a Model"
        )
