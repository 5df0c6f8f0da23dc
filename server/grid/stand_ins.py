"""Linear models that stand in for an apparatus while it has no submission."""

import math
from dataclasses import dataclass

import numpy as np

from shared_schema.arrays import Floats
from shared_schema.network import Network, StandIn
from shared_schema.submission import OperatingPoint

_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])
# With no rating given, the unit is taken to run at this share of it.
_LOADING = 0.8
# An idle unit still needs a base. This share of the network's is too small to matter.
_LEAST_RATING = 1e-6
# Power held at all frequencies is a negative resistance, unstable behind any inductance. Held up to here, it
# covers the electromechanical modes and leaves the network's resonances damped.
_POWER_BANDWIDTH_HZ = 5.0
# An ordinary machine and governor. Together they damp its own swing by over 10%, even on a stiff grid.
_INERTIA_S = 3.0
_DROOP = 0.03


@dataclass(frozen=True)
class StandInModel:
    """Y(s) = c (sI − a)⁻¹ b + d of one unit, in the local frame, current inward, per unit on `base_mva`."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    base_mva: float
    description: str


def stand_in_admittance(stand_in: StandIn, point: OperatingPoint, network: Network) -> StandInModel:
    power_mva = complex(point.p_mw, point.q_mvar)
    base_mva = stand_in.base_mva or max(abs(power_mva) / _LOADING, _LEAST_RATING * network.base_mva)
    if stand_in.kind == "constant-power":
        return _constant_power(power_mva / base_mva / point.v_pu**2, base_mva)
    omega = 2 * math.pi * network.nominal_hz
    source = _source(stand_in, omega, base_mva)
    if stand_in.kind == "source":
        return source
    current = -(power_mva / base_mva).conjugate() / point.v_pu
    return _swinging(source, stand_in, omega, point.v_pu - complex(stand_in.r, stand_in.x) * current, current)


def _source(stand_in: StandIn, omega: float, base_mva: float) -> StandInModel:
    """L di/dt = v − (r + jx) i, which is passive."""
    gain = omega / stand_in.x
    a = -gain * stand_in.r * np.eye(2) - omega * _TURN
    description = f"an ideal source behind {_impedance(stand_in, base_mva)}"
    return StandInModel(a, gain * np.eye(2), np.eye(2), np.zeros((2, 2)), base_mva, description)


def _swinging(
    source: StandInModel, stand_in: StandIn, omega: float, emf: complex, current: complex
) -> StandInModel:
    """The source, with an angle δ that follows 2H dω/dt = −ΔP − Δω/droop. States: i_d, i_q, δ, Δω."""
    e, i = np.array([emf.real, emf.imag]), np.array([current.real, current.imag])
    a = np.zeros((4, 4))
    a[:2, :2] = source.a
    a[:2, 2] = -source.b @ _TURN @ e
    a[2, 3] = omega
    a[3] = np.array([*e, i @ _TURN @ e, -1 / _DROOP]) / (2 * _INERTIA_S)
    description = (
        f"a generic machine behind {_impedance(stand_in, source.base_mva)}, "
        f"with an inertia of {_INERTIA_S:g} s and a droop of {_DROOP:.0%}"
    )
    return StandInModel(a, np.eye(4, 2) @ source.b, np.eye(2, 4), source.d, source.base_mva, description)


def _constant_power(power: complex, base_mva: float) -> StandInModel:
    """Y = Y₀ + g·s/(s + w), where Y₀ holds `power` = S/V². With g ≥ 2|Y₀|, Y is passive above w."""
    held = np.array([[power.real, -power.imag], [-power.imag, -power.real]])
    conductance = 2 * max(abs(power), _LEAST_RATING) * np.eye(2)
    rate = 2 * math.pi * _POWER_BANDWIDTH_HZ * np.eye(2)
    description = f"constant power below {_POWER_BANDWIDTH_HZ:g} Hz, and passive above"
    return StandInModel(-rate, rate, -conductance, held + conductance, base_mva, description)


def _impedance(stand_in: StandIn, base_mva: float) -> str:
    return f"{stand_in.r:g} + j{stand_in.x:g} pu on {base_mva:.4g} MVA"
