"""Linear models that stand in for an apparatus while it has no submission."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from shared_schema.arrays import Floats
from shared_schema.errors import Code, InputError
from shared_schema.network import Apparatus, Network, StandIn
from shared_schema.ports import OperatingPoint, Port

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
# An ordinary inverter, tuned with caution: a phase-locked loop this slow stays damped on a weak grid.
_CURRENT_LOOP_HZ = 200.0
_PLL_HZ = 3.0
_PLL_DAMPING = 0.9
# The corner of the current loop's integral action, as a share of its bandwidth. Under 1/4 it does not ring.
_INTEGRAL_SHARE = 0.1
# The share by which a converter that holds the DC voltage lets it fall, for a step of its whole rating.
_DC_DROOP = 0.05


@dataclass(frozen=True)
class StandInModel:
    """Y(s) = c (sI − a)⁻¹ b + d of one unit, in the local frame, current inward, per unit on `base_mva`."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    base_mva: float
    description: str


def stand_in_admittance(
    stand_in: StandIn, point: OperatingPoint, network: Network, rating_mva: float | None = None
) -> StandInModel:
    """The stand-in at `point`. Its size is its own base, or the apparatus's rating, or from the dispatch."""
    power_mva = complex(point.p_mw, point.q_mvar)
    by_dispatch = max(abs(power_mva) / _LOADING, _LEAST_RATING * network.base_mva)
    base_mva = stand_in.base_mva or rating_mva or by_dispatch
    if stand_in.kind == "constant-power":
        return _constant_power(power_mva / base_mva / point.v_pu**2, base_mva)
    if stand_in.kind == "constant-impedance":
        return _constant_impedance(power_mva / base_mva / point.v_pu**2, base_mva)
    omega = 2 * math.pi * network.nominal_hz
    source = _source(stand_in, omega, base_mva)
    if stand_in.kind == "source":
        return source
    current = -(power_mva / base_mva).conjugate() / point.v_pu
    if stand_in.kind == "grid-following":
        return _following(stand_in, omega, base_mva, point.v_pu, current)
    return _swinging(source, stand_in, omega, point.v_pu - complex(stand_in.r, stand_in.x) * current, current)


def stand_in_of_ports(unit: Apparatus, ports: Sequence[Port], network: Network) -> StandInModel:
    """The stand-in of any apparatus, with a channel for each of those of `ports`, in their order.

    Each AC port has the stand-in's model. Each DC port is a resistor to a fixed voltage, which is stiff if
    its bus is a slack. The ports are not coupled, so no disturbance passes through the apparatus.
    """
    if unit.stand_in is None:
        raise InputError(f"{unit.id} has no submission and no stand-in", Code.MISSING_SUBMISSION)
    points = [port.operating_point or OperatingPoint(p_mw=0.0, q_mvar=0.0, v_pu=1.0) for port in ports]
    if [port.kind for port in ports] == ["ac"]:
        return stand_in_admittance(unit.stand_in, points[0], network, unit.rating_mva)
    largest = max(abs(complex(point.p_mw, point.q_mvar)) for point in points)
    base_mva = unit.stand_in.base_mva or unit.rating_mva or largest / _LOADING or network.base_mva
    slacks = {bus.id for bus in network.buses if bus.type == "slack"}
    parts = [
        stand_in_admittance(unit.stand_in, point, network, base_mva)
        if port.kind == "ac"
        else _dc_resistor(_DC_DROOP if bus in slacks else 1.0, base_mva)
        for port, point, bus in zip(ports, points, unit.buses, strict=True)
    ]
    a, b, c, d = (block_diag(*(getattr(part, name) for part in parts)) for name in "abcd")
    described = [f"at port {port.id}, {part.description}" for port, part in zip(ports, parts, strict=True)]
    description = f"ports that do not act on each other: {'; '.join(described)}"
    return StandInModel(a, b, c, d, base_mva, description if len(parts) > 1 else parts[0].description)


def _dc_resistor(r: float, base_mva: float) -> StandInModel:
    description = f"a fixed DC voltage behind {r:g} pu on {base_mva:.4g} MVA"
    return StandInModel(
        np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.array([[1 / r]]), base_mva, description
    )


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


def _following(
    stand_in: StandIn, omega: float, base_mva: float, v_pu: float, current: complex
) -> StandInModel:
    """An inverter behind r + jx that holds its current in the frame of a phase-locked loop, at angle θ.

    L di/dt = v − e − (r + jx) i. In the loop's frame the inverter sets e = (k_p − jx) i + z, with
    dz/dt = k_i (i − i_ref), and θ follows a PI controller of v_q. States: i_d, i_q, z_d, z_q, θ, and the
    integral of that controller.
    """
    inductance, bandwidth = stand_in.x / omega, 2 * math.pi * _CURRENT_LOOP_HZ
    kp, ki = inductance * bandwidth, _INTEGRAL_SHARE * inductance * bandwidth**2
    natural = 2 * math.pi * _PLL_HZ
    pll = np.array([2 * _PLL_DAMPING * natural, natural**2])
    # Turning the frame by θ turns both the voltage that is set and the current that is measured.
    drive, measured = 1j * ((kp + stand_in.r) * current - v_pu), -1j * current
    a, b = np.zeros((6, 6)), np.zeros((6, 2))
    a[:2, :2], a[:2, 2:4] = -(kp + stand_in.r) / inductance * np.eye(2), -np.eye(2) / inductance
    a[:2, 4], b[:2] = np.array([drive.real, drive.imag]) / inductance, np.eye(2) / inductance
    a[2:4, :2], a[2:4, 4] = ki * np.eye(2), ki * np.array([measured.real, measured.imag])
    a[4:, 4], a[4, 5], b[4:, 1] = -pll, 1.0, pll / v_pu
    description = (
        f"a grid-following inverter behind {_impedance(stand_in, base_mva)}, which holds its current with a "
        f"{_CURRENT_LOOP_HZ:g} Hz current loop and a {_PLL_HZ:g} Hz phase-locked loop"
    )
    return StandInModel(a, b, np.eye(2, 6), np.zeros((2, 2)), base_mva, description)


def _constant_power(power: complex, base_mva: float) -> StandInModel:
    """Y = Y₀ + g·s/(s + w), where Y₀ holds `power` = S/V². With g ≥ 2|Y₀|, Y is passive above w."""
    held = np.array([[power.real, -power.imag], [-power.imag, -power.real]])
    conductance = 2 * max(abs(power), _LEAST_RATING) * np.eye(2)
    rate = 2 * math.pi * _POWER_BANDWIDTH_HZ * np.eye(2)
    description = f"constant power below {_POWER_BANDWIDTH_HZ:g} Hz, and passive above"
    return StandInModel(-rate, rate, -conductance, held + conductance, base_mva, description)


def _constant_impedance(power: complex, base_mva: float) -> StandInModel:
    """Y = Y₀ + g·s²/(s² + √2·w·s + w²), where Y₀ generates `power` = S/V² as a load's impedance would.

    The change is of second order at low frequencies. With g twice the negative conductance, Y is passive
    above 2w.
    """
    held = np.array([[-power.real, -power.imag], [power.imag, -power.real]])
    conductance = 2 * max(abs(power.real), _LEAST_RATING) * np.eye(2)
    w, eye = 2 * math.pi * _POWER_BANDWIDTH_HZ, np.eye(2)
    a, b = np.kron([[0, w], [-w, -math.sqrt(2) * w]], eye), np.kron([[0], [w]], eye)
    c = np.kron([[-1, -math.sqrt(2)]], conductance)
    description = f"a constant impedance below {_POWER_BANDWIDTH_HZ:g} Hz, and passive above twice that"
    return StandInModel(
        a.astype(float), b.astype(float), c.astype(float), held + conductance, base_mva, description
    )


def _impedance(stand_in: StandIn, base_mva: float) -> str:
    return f"{stand_in.r:g} + j{stand_in.x:g} pu on {base_mva:.4g} MVA"
