"""The short-circuit ratio at a plant's bus under each outage, by the convention of `terminal_strength`."""

import numpy as np

from server.analysis.model.unit import Unit
from server.analysis.probes.terminal_strength import capacity_mva, subtransient
from server.grid.rational import as_rotation
from server.screening.updates import Updates
from shared_schema.arrays import Complexes

# Keeps a part of the grid that nothing grounds from making the equations singular, per unit.
_LEAK_PU = 1e-12
# A ratio below this is that leak's: no source or machine feeds the bus.
_UNFED = 1e-5


def plant_mva(unit: Unit) -> float:
    """What the short-circuit power at its first AC port is divided by."""
    return capacity_mva(unit, min(unit.ports, key=lambda port: port.kind))


def short_circuit_ratios(updates: Updates) -> list[float | None]:
    """With no further line out, and then with each. A black box in the AC network leaves them unknown."""
    system, units = updates.system, updates.assembly.units
    unit = units[updates.plant]
    port = next((unit.channels[port.id] for port in unit.ports if port.kind == "ac"), None)
    if port is None or any(other.passive and any(p.kind == "ac" for p in other.ports) for other in units):
        return [None] * (1 + len(updates.lines))
    terminals = _fault_admittances(updates)
    # A unit conductance stands in the plant's place, and is taken away again below.
    terminals[updates.terminal, port, port, 0] = np.eye(2)
    nodal = (system.wiring.stamps @ terminals.reshape(-1, 1)).reshape(-1, 2, 2, 1)
    nodal[: system.wiring.plan.size] += _LEAK_PU * np.eye(2)[..., None]
    intact, changed = updates.impedances(updates.factors(nodal, terminals), terminals)
    blocks = np.concatenate([intact[None], changed])[:, 0, port, port].real
    impedance = blocks[:, 0, 0] + 1j * blocks[:, 1, 0]
    ratios = abs(1 - impedance) / abs(impedance) * unit.base_mva * unit.apparatus.scale / plant_mva(unit)
    return [ratio if _UNFED < ratio < np.inf else None for ratio in ratios.tolist()]


def _fault_admittances(updates: Updates) -> Complexes:
    """Each terminal's admittance (P, W, W, 1) at the nominal frequency, as a fault study takes it."""
    system, equations, assembly = updates.system, updates.system.equations, updates.assembly
    terminals = np.zeros((len(system.terminals), system.width, system.width, 1), complex)
    kinds = np.array([kind for kind, _ in equations.elements], object)[equations.element_of]
    # A branch's series link comes before its charging.
    series = (kinds == "branch") & (np.diff(equations.element_of, prepend=-1) != 0)
    kept = np.flatnonzero((series | (kinds == "source")) & ~equations.is_dc_link)
    terminals[kept] = system.terminals(np.zeros(1, complex))[kept].real
    for k, unit in enumerate(assembly.units):
        if k != updates.plant and (impedance := subtransient(unit, assembly.network.nominal_hz)):
            terminals[system.first_apparatus + k, :2, :2, 0] = as_rotation(np.array(1 / impedance))
    return terminals
