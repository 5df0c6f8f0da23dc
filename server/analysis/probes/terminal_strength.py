"""The short-circuit power at an apparatus's bus, by the usual convention.

Machines and grid-forming plant are voltages behind their subtransient impedances. Grid-following plant,
loads, shunts and the lines' charging are left out, and so is the apparatus itself. The voltage is 1 per unit.
"""

import math

import numpy as np
from scipy import sparse

from server.analysis.model.assembly import Assembly
from server.analysis.model.system import sparse_lu
from server.analysis.model.unit import Unit
from server.analysis.probes.terminal_phases import positive_sequence
from server.grid.topology import islands
from shared_schema.network import GRID_FOLLOWING
from shared_schema.result import PortInput

# An admittance is read at this share of the nominal frequency on either side of it. That is too fast for a
# machine's rotor and regulators, and within the band that every scan covers.
_OFFSET = 0.8
# An apparatus of unknown technology is a machine if both readings give the same inductance within this
# factor.
_ALIKE = 1.35
# Stands for the impedance of an infinite bus, per unit.
_STIFF = 1e-12j


def grid_impedance(assembly: Assembly, k: int, bus: str) -> complex | None:
    """Per unit on the network's base. None if nothing else forms a voltage in that part of the grid."""
    network = assembly.network
    place = {name: i for i, name in enumerate(next(part for part in islands(network) if bus in part))}
    feeds = [(source.bus, 1 / (complex(source.r, source.x) or _STIFF)) for source in network.sources]
    for unit in (*assembly.units[:k], *assembly.units[k + 1 :]):
        if (impedance := subtransient(unit, network.nominal_hz)) is not None:
            size = unit.apparatus.scale * unit.base_mva / network.base_mva
            feeds.append((unit.ports[0].bus, size / impedance))
    entries = [(place[at], place[at], admittance) for at, admittance in feeds if at in place]
    if not entries:
        return None
    for branch in (branch for branch in network.branches if branch.from_bus in place):
        i, j, series = (
            place[branch.from_bus],
            place[branch.to_bus],
            1 / complex(branch.r, branch.x - branch.xc),
        )
        tap = branch.tap * np.exp(1j * math.radians(branch.shift_deg))
        entries += [
            (i, i, series / abs(tap) ** 2),
            (j, j, series),
            (i, j, -series / tap.conj()),
            (j, i, -series / tap),
        ]
    rows, columns, values = zip(*entries, strict=True)
    nodal = sparse.coo_array((values, (rows, columns)), shape=(len(place),) * 2)
    fed = np.zeros(len(place), complex)
    fed[place[bus]] = 1
    return complex(sparse_lu(nodal).solve(fed)[place[bus]])


def capacity_mva(unit: Unit, port: PortInput) -> float:
    """Of all its copies: the rating, or else the power that it runs at, or else the base of its data."""
    return (
        unit.apparatus.rating_mva or abs(port.operating_point.p_mw) or unit.base_mva
    ) * unit.apparatus.scale


def subtransient(unit: Unit, nominal_hz: float) -> complex | None:
    """On the unit's own base; None if it forms no voltage."""
    technology = unit.apparatus.technology
    if technology in GRID_FOLLOWING or [port.kind for port in unit.ports] != ["ac"]:
        return None
    offsets = np.array([_OFFSET, -_OFFSET])
    admittances = positive_sequence(unit.rational(1j * math.tau * nominal_hz * offsets))
    if not admittances.all():
        return None
    above, below = (1 / admittances).imag / (1 + offsets)
    if above <= 0 or (technology is None and not above / _ALIKE < below < above * _ALIKE):
        return None
    return complex(max((1 / admittances[0]).real, 0.0), above)
