"""An apparatus's current after a small step of voltage in series with it: the inverse transform of Ŷ_kk(s)/s.

The transform is taken by FFT along a line just right of the modes. So it uses Ŷ within the data's band only,
and an eigenvalue that a fit has invented far outside the band cannot swamp it, as it would a simulation.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from server.analysis.fit.cache import FitCache
from server.analysis.model.assembly import Assembly, assemble, solving
from server.analysis.model.unit import Unit
from server.analysis.pipeline import judge
from server.analysis.probes.admittance import admittance_at
from server.grid.rational import padded
from shared_schema.arrays import Floats
from shared_schema.errors import InputError
from shared_schema.mode_kind import is_physical
from shared_schema.network import Network
from shared_schema.options import DEFAULT_OPTIONS, AnalysisOptions
from shared_schema.probes.response import StepResponse
from shared_schema.result import Mode
from shared_schema.submission import Submission

STEP_PU = 0.01
_FREQUENCIES = 2_048
# The transform repeats with twice the duration. Each repeat is damped by this many time constants, which
# leaves less than a thousandth of it.
_REPEAT_DECAY = 8.0
# By default the worst mode is followed for this many time constants, within these limits in seconds.
_TIME_CONSTANTS = 4.0
_DURATIONS_S = (0.05, 10.0)
# A linear response means nothing once it has grown by this many time constants.
_MOST_GROWTH = 20.0


def step_response(
    network: Network,
    submissions: Sequence[Submission],
    apparatus_id: str,
    options: AnalysisOptions = DEFAULT_OPTIONS,
    *,
    axis: Literal["d", "q"] = "d",
    port: str | None = None,
    duration_s: float | None = None,
    modes: Sequence[Mode] | None = None,
    fits: FitCache | None = None,
) -> StepResponse:
    """The response to a step of 0.01 pu. Passing a result's `modes` spares finding them again.

    The step is made at `port`, by default the first AC one, and the currents are that port's. A DC port has
    one channel, which counts as `d`.
    """
    if duration_s is not None and not 1e-4 <= duration_s <= 1e4:
        raise InputError("The duration must be from 0.0001 to 10000 s")
    with solving():
        assembly = assemble(network, submissions, options.tolerance, fits)
        k = assembly.place_of(apparatus_id)
        port, channels = _stepped(assembly.units[k], port, axis)
        modes = judge(assembly, options).modes if modes is None else modes
        top = 2 * math.pi * assembly.band.high_hz
        seen = [m for m in modes if m.established or abs(complex(m.eigenvalue)) < top]
        growth = max([0.0, *(mode.eigenvalue.re for mode in seen)])
        duration_s = min(
            duration_s or _duration(seen, network.nominal_hz), _MOST_GROWTH / growth if growth else math.inf
        )
        channel = channels.start + "dq".index(axis)
        time_s, currents, bandwidth_hz = _transform(assembly, k, channel, duration_s, growth)
    own = padded(currents[:, channels], 2, 1)
    return StepResponse(
        apparatus=apparatus_id,
        base_mva=assembly.units[k].base_mva,
        axis=axis,
        step_pu=STEP_PU,
        bandwidth_hz=bandwidth_hz,
        time_s=time_s.tolist(),
        current_d_pu=own[:, 0].tolist(),
        current_q_pu=own[:, 1].tolist(),
        port=port if assembly.units[k].listed_ports else None,
    )


def _stepped(unit: Unit, name: str | None, axis: str) -> tuple[str, slice]:
    """The id and the channels of the port at which the step is made."""
    kinds = {port.id: port.kind for port in unit.ports}
    name = name or min(kinds, key=kinds.__getitem__)
    if name not in kinds:
        raise InputError(f"{unit.apparatus.id} has no port {name!r}; its ports are {', '.join(kinds)}")
    if kinds[name] == "dc" and axis == "q":
        raise InputError(f"Port {name} of {unit.apparatus.id} is a DC port, so it has no q axis")
    return name, unit.channels[name]


def _duration(modes: Sequence[Mode], nominal_hz: float) -> float:
    """Long enough to see the fastest growth, else the worst subsynchronous mode, else the worst of any."""
    proper = [mode for mode in modes if is_physical(mode.kind)]
    growing = sorted(
        (mode for mode in proper if mode.eigenvalue.re > 0), key=lambda mode: -mode.eigenvalue.re
    )
    worst = next(iter(growing or [mode for mode in proper if mode.frequency_hz < nominal_hz] or proper), None)
    rate = abs(worst.eigenvalue.re) if worst else _TIME_CONSTANTS
    return max(_TIME_CONSTANTS / max(rate, _TIME_CONSTANTS / _DURATIONS_S[1]), _DURATIONS_S[0])


def _transform(
    assembly: Assembly, k: int, channel: int, duration_s: float, growth: float
) -> tuple[Floats, Floats, float]:
    period = 2 * duration_s
    hz = np.arange(_FREQUENCIES + 1) / period
    top_hz = min(float(hz[-1]), max(assembly.band.high_hz, _REPEAT_DECAY / period))
    hz = hz[hz <= top_hz]
    s = growth + _REPEAT_DECAY / period + 2j * math.pi * hz
    # Flat over the lower half, so modes there keep their size, and then tapered, so the cut does not ring.
    window = np.sin(np.pi * np.minimum(1 - hz / top_hz, 0.5)) ** 2
    spectrum = admittance_at(assembly, k, s)[:, :, channel] * (STEP_PU * window / s)[:, None]
    damped = np.fft.irfft(spectrum, 2 * _FREQUENCIES, axis=0)[: _FREQUENCIES + 1] * (
        2 * _FREQUENCIES / period
    )
    time_s = np.linspace(0, duration_s, _FREQUENCIES + 1)
    return time_s, damped * np.exp(s[0].real * time_s)[:, None], top_hz / 2
