"""The short-circuit ratio at a plant's bus: the short-circuit power at 1 pu, over the plant's rating.

As in a fault study, the network is its series impedances and sources, with no loads, shunts or charging.
Other apparatus count with their inductance behind the terminal, unless they are known to follow the grid.
"""

import math

import numpy as np

from server.analysis.model.unit import Unit
from server.grid.equations import GROUND
from server.screening.updates import Updates
from shared_schema.arrays import Complexes, Floats
from shared_schema.network import GRID_FOLLOWING

# An apparatus's inductance is read from its admittance at this dq frequency, as a share of the nominal one. A
# machine shows its subtransient reactance there, and a current-controlled inverter next to nothing.
_PROBE = 0.35
# Keeps a part of the grid that nothing grounds from making the equations singular, per unit.
_LEAK_PU = 1e-9


def plant_mva(unit: Unit) -> float:
    """The rating of all the plant's copies. Where none is stated, the base of its model stands for it."""
    return (unit.apparatus.rating_mva or unit.base_mva) * unit.apparatus.scale


def short_circuit_ratios(updates: Updates) -> tuple[float, Floats]:
    """With no further line out, and with each. Infinite where there is no ratio."""
    system, unit = updates.system, updates.assembly.units[updates.plant]
    own = [port for port in system.equations.channels[updates.plant] if port.stop - port.start == 2]
    if not own:
        return math.inf, np.full(len(updates.lines), math.inf)
    terminals, port = _fault_admittances(updates), own[0]
    # A unit conductance stands in the plant's place, and is taken away again below.
    terminals[updates.terminal, port, port, 0] = np.eye(2)
    nodal = (system.wiring.stamps @ terminals.reshape(-1, 1)).reshape(-1, 2, 2, 1)
    nodal[: system.wiring.plan.size] += _LEAK_PU * np.eye(2)[..., None]
    factors = updates.factors(nodal, terminals)
    intact, changed = updates.impedances(factors, terminals)
    blocks = np.concatenate([intact[None], changed])[:, 0, port, port].real
    impedance = blocks[:, 0, 0] + 1j * blocks[:, 1, 0]
    ratios = abs(1 - impedance) / abs(impedance) * unit.base_mva * unit.apparatus.scale / plant_mva(unit)
    return float(ratios[0]), ratios[1:]


def _fault_admittances(updates: Updates) -> Complexes:
    """Each terminal's admittance (P, W, W, 1) at the nominal frequency, as a fault study takes it."""
    system, equations = updates.system, updates.system.equations
    first = system.first_apparatus
    terminals = np.zeros((len(system.terminals), system.width, system.width, 1), complex)
    kinds = np.array([kind for kind, _ in equations.elements], object)[equations.element_of]
    # A branch's series link comes before its charging.
    series = (kinds == "branch") & (np.diff(equations.element_of, prepend=GROUND) != 0)
    kept = np.flatnonzero((series | (kinds == "source")) & ~equations.is_dc_link)
    with np.errstate(all="ignore"):
        terminals[kept] = system.terminals(np.zeros(1, complex))[kept].real
    for k, unit in enumerate(updates.assembly.units):
        if unit.passive:
            terminals[first + k, : unit.width, : unit.width, 0] = unit.rational([0])[0].real
        elif k != updates.plant and not _follows(unit):
            y = unit.rational([1j * _PROBE * equations.omega])[0]
            for port in (port for port in equations.channels[k] if port.stop - port.start == 2):
                (dd, dq), (qd, qq) = y[port, port]
                # The positive-sequence admittance at (1 + _PROBE)·ω₀, taken back to ω₀ as an inductance's.
                susceptance = max(-((dd + qq + 1j * (qd - dq)) / 2).imag * (1 + _PROBE), 0.0)
                terminals[first + k, port, port, 0] = [[0, susceptance], [-susceptance, 0]]
    return terminals


def _follows(unit: Unit) -> bool:
    stand_in = unit.apparatus.stand_in.kind if unit.stand_in and unit.apparatus.stand_in else None
    phasor_inverter = unit.dynamic_model is not None and unit.dynamic_model.valid_to_hz is not None
    return (
        unit.apparatus.technology in GRID_FOLLOWING
        or phasor_inverter
        or stand_in not in (None, "source", "generic")
    )
