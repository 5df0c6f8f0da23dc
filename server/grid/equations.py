"""The dynamic equations of a network, with every L and C a state, linear about its power flow.

Each link and each apparatus is a terminal with a 2×2 admittance Y_p(s). With `ports` the matrix that takes
the bus voltages to the terminals' voltages, the nodal admittance is portsᵀ·diag(Y_p(s))·ports.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from server.grid.equations_links import Element, Link, is_infinite_bus, links_of
from server.grid.power_flow import PowerFlow
from server.grid.rational import RationalAdmittances, as_rotation
from shared_schema.arrays import Complexes, Floats, Indices
from shared_schema.network import Network

# Stands for the ground, or for an infinite bus, whose voltage does not change either.
GROUND = -1
# A branch in series resonance at the nominal frequency would have a real pole with complex vectors.
_LEAST_TURN = 1e-12


@dataclass(frozen=True, eq=False)
class NetworkEquations:
    """L links and then K apparatus, P terminals in all, on the N buses whose voltage is free.

    Terminal p sees the voltage Σ_e gains[p, e]·v[ends[p, e]], with `ends` (P, 2) and `gains` (P, 2, 2, 2).
    An apparatus's gain holds its bus angle, base and scale, so its terminal is in its local frame and on
    its own base. `element_of` (L,) gives each link's place in `elements`.
    """

    omega: float
    buses: tuple[str, ...]
    voltage: Complexes
    ends: Indices
    gains: Floats
    links: RationalAdmittances
    elements: tuple[Element, ...]
    element_of: Indices


def network_equations(network: Network, flow: PowerFlow, base_mva: Mapping[str, float]) -> NetworkEquations:
    """`base_mva` gives the base of each apparatus's admittance. The network must be passive."""
    omega = 2 * math.pi * network.nominal_hz
    fixed = {source.bus for source in network.sources if is_infinite_bus(source)}
    buses = tuple(bus.id for bus in network.buses if bus.id not in fixed)
    place: dict[str | None, int] = {bus: k for k, bus in enumerate(buses)}
    elements: dict[Element, int] = {}
    links, element_of = [], []
    for element, link in links_of(network, flow):
        links.append(link)
        element_of.append(elements.setdefault(element, len(elements)))
    ends = [(place.get(link.bus, GROUND), place.get(link.other, GROUND)) for link in links]
    gains = [(1 / link.ratio, -1.0) for link in links]
    for unit in network.apparatus:
        voltage = flow.voltage[flow.bus_index[unit.bus]]
        size = math.sqrt(unit.scale * base_mva[unit.id] / network.base_mva)
        ends.append((place.get(unit.bus, GROUND), GROUND))
        gains.append((size * abs(voltage) / voltage, 0.0))
    return NetworkEquations(
        omega,
        buses,
        flow.voltage[[flow.bus_index[bus] for bus in buses]],
        np.array(ends, np.intp).reshape(-1, 2),
        as_rotation(np.array(gains, complex).reshape(-1, 2)),
        _in_dq_frame(links, omega),
        tuple(elements),
        np.array(element_of, np.intp),
    )


def _in_dq_frame(links: Sequence[Link], omega: float) -> RationalAdmittances:
    """The current Re and Im of y(s + jω)·(d + jq) has each pole, moved by −jω, and its conjugate."""
    owner = np.array([k for k, link in enumerate(links) for _ in link.fractions], np.intp)
    poles, residues = np.array([f for link in links for f in link.fractions], complex).reshape(-1, 2).T
    poles = poles - 1j * omega
    poles[poles.imag == 0] += 1j * _LEAST_TURN * omega
    outputs = residues[:, None] * np.array([0.5, -0.5j])
    inputs = np.broadcast_to(np.array([1, 1j]), outputs.shape)
    g, c = np.array([(link.g, link.c) for link in links]).reshape(-1, 2).T
    return RationalAdmittances(
        np.tile(owner, 2),
        np.concatenate([poles, poles.conj()]),
        np.concatenate([outputs, outputs.conj()]),
        np.concatenate([inputs, inputs.conj()]),
        as_rotation(g + 1j * omega * c),
        as_rotation(c + 0j),
    )
