"""A terminal's resistance and reactance by the frequency in the phases, and the damping of a shaft.

A positive-sequence voltage at f in the phases is a vector that turns at f − f₀ in the dq frame. A converter
answers it at f and also at the mirror frequency 2f₀ − f. The loop's impedance at f is therefore 1/Ŷ_pp, in
which the mirror current has flowed through the grid and come back. Adding the two sides' own impedances
leaves that out, and condemns stable grids. See Rygg, Molinas, Zhang and Cai, "A Modified Sequence-Domain
Impedance Definition and Its Equivalence to the dq-Domain Impedance Definition",
doi:10.1109/JESTPE.2016.2588733.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from server.analysis.model.assembly import Assembly
from server.analysis.probes.terminal_loop import Loop, loop_at, resolved, resonances
from shared_schema.arrays import Complexes, Floats, Mask
from shared_schema.base import Band
from shared_schema.result import Mode

_POINTS_PER_HZ = 2
_MOST_EVEN_POINTS = 600
# Steps of regula falsi, which starts from two points on a nearly straight stretch of the curve.
_SECANT_STEPS = 3


@dataclass(frozen=True)
class Crossing:
    """The reactance rises through zero at `frequency_hz` in the phases. `slope` is |dZ/dω| there."""

    frequency_hz: float
    resistance: float
    slope: float


@dataclass(frozen=True, eq=False)
class PhaseScan:
    """Impedances (S,) at rising frequencies of the phases."""

    frequency_hz: Floats
    apparatus: Complexes
    grid: Complexes
    total: Complexes
    crossings: list[Crossing]


def positive_sequence(blocks: Complexes) -> Complexes:
    """From dq blocks (S, 2, 2) at f − f₀, the part of the response that is at f itself."""
    return np.asarray((blocks[:, 0, 0] + blocks[:, 1, 1] + 1j * (blocks[:, 1, 0] - blocks[:, 0, 1])) / 2)


def loop_impedance(loop: Loop, rows: slice) -> Complexes:
    return np.asarray(1 / positive_sequence(loop.loop_admittance[:, rows, rows]))


def phase_scan(assembly: Assembly, k: int, rows: slice, band: Band, modes: Iterable[Mode]) -> PhaseScan:
    """At the AC port with these `rows`, over the part of `band` that the data span."""
    nominal, data = assembly.network.nominal_hz, assembly.band

    def unseen(dq_hz: Floats) -> Mask:
        return np.asarray((abs(dq_hz) < data.low_hz) | (abs(dq_hz) > data.high_hz))

    count = min(math.ceil(_POINTS_PER_HZ * (band.high_hz - band.low_hz)), _MOST_EVEN_POINTS) + 1
    whole_hz = np.arange(math.ceil(band.low_hz), min(band.high_hz, 2 * nominal))
    sharp = np.append(resonances(assembly, k, modes), [data.low_hz, data.high_hz])
    hz = np.concatenate(
        [np.linspace(band.low_hz, band.high_hz, count) - nominal, whole_hz - nominal, sharp, -sharp]
    )
    hz = np.unique(hz.round(9))
    hz = hz[~unseen(hz) & (hz >= round(band.low_hz - nominal, 9)) & (hz <= round(band.high_hz - nominal, 9))]
    if len(hz) < 2:
        nothing = np.zeros(0, complex)
        return PhaseScan(np.zeros(0), nothing, nothing, nothing, [])
    hz, loop = resolved(assembly, k, hz, lambda found: loop_impedance(found, rows)[:, None], unseen)
    total = loop_impedance(loop, rows)
    rising = np.flatnonzero((total.imag[:-1] < 0) & (total.imag[1:] >= 0) & (hz[:-1] * hz[1:] > 0))
    found = [_crossing(assembly, k, rows, hz[i : i + 2].copy(), total[i : i + 2].copy()) for i in rising]
    return PhaseScan(
        hz + nominal,
        1 / positive_sequence(loop.admittance[:, rows, rows]),
        positive_sequence(loop.grid_impedance[:, rows, rows]),
        total,
        [crossing for crossing in found if crossing],
    )


def _crossing(assembly: Assembly, k: int, rows: slice, hz: Floats, values: Complexes) -> Crossing | None:
    """The series resonance between two points. None for a parallel one, which is no mode of the loop.

    Z·Z″/Z′² tells them apart: it is 0 beside a zero of the impedance, and 2 beside a pole.
    """
    step = (hz[1] - hz[0]) / 2
    for _ in range(_SECANT_STEPS):
        at = hz[0] - values[0].imag * (hz[1] - hz[0]) / (values[1].imag - values[0].imag)
        value = loop_impedance(loop_at(assembly, k, np.array([at])), rows)[0]
        side = int(value.imag >= 0)
        hz[side], values[side] = at, value
    below, above = loop_impedance(loop_at(assembly, k, at + np.array([-step, step])), rows)
    first, second = (above - below) / 2, above + below - 2 * value
    if (value * second / first**2).real > 1:
        return None
    return Crossing(
        float(at) + assembly.network.nominal_hz, float(value.real), float(abs(first) / (math.tau * step))
    )


def electrical_damping(assembly: Assembly, k: int, hz: Floats, machine: complex) -> Floats:
    """The electrical torque in phase with the speed, per unit of speed, for a shaft that twists at `hz`.

    This is the complex torque coefficient (Canay, IEEE Trans. PAS-101, 1982) of a constant flux behind the
    impedance `machine`, on the apparatus's own base. A twist δ changes its voltage E by E·δ·s/ω₀ along itself
    and by E·δ across, and the torque changes by E times the current along it. So with Y' = (Z_m + Z_g)⁻¹ in
    the frame of E, the damping is |E|²·Re(Y'_dd + Y'_dq·ω₀/s).
    """
    unit, s = assembly.units[k], 1j * np.asarray(hz) / assembly.network.nominal_hz
    current = complex(unit.point.p_mw, -unit.point.q_mvar) / unit.base_mva / unit.point.v_pu
    emf = unit.point.v_pu + machine * current
    turn = np.array([[emf.real, -emf.imag], [emf.imag, emf.real]]) / abs(emf)
    own = (machine.real + machine.imag * s)[:, None, None] * np.eye(2) + machine.imag * np.array(
        [[0, -1], [1, 0]]
    )
    admittance = turn.T @ np.linalg.inv(own + loop_at(assembly, k, hz).grid_impedance) @ turn
    return np.asarray(abs(emf) ** 2 * (admittance[:, 0, 0] + admittance[:, 0, 1] / s).real)
