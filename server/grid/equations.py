"""The dynamic equations of a network, with every L and C a state, linear about its power flow.

Each link and each apparatus is a terminal with an admittance Y_p(s). With `ports` the matrix that takes
the bus voltages to the terminals' voltages, the nodal admittance is portsᵀ·diag(Y_p(s))·ports.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse

from server.grid.equations_links import Element, Link, is_infinite_bus, links_of
from server.grid.power_flow import PowerFlow
from server.grid.rational import RationalAdmittances, as_rotation
from server.grid.topology import ac_areas
from shared_schema.arrays import Complexes, Floats, Indices, Mask
from shared_schema.network import Network

# Stands for the ground, or for an infinite bus, whose voltage does not change either.
GROUND = -1
# A branch in series resonance at the nominal frequency would have a real pole with complex vectors.
_LEAST_TURN = 1e-12


@dataclass(frozen=True, eq=False)
class NetworkEquations:
    """L links and then K apparatus, P terminals in all, on the N buses whose voltage is free.

    Terminal p sees the voltage Σ_e gains[p, e]·v[ends[p, e]], with `ends` (P, E) and `gains` (P, E, W, 2).
    A link has two ends and an apparatus one for each port. Unused ends and channels have zero gain.
    An apparatus's gain holds its bus angle, base and scale, so its terminal is in its local frame and on
    its own base. `channels` gives those of each port of each apparatus, and `element_of` (L,) each link's
    place in `elements`. `is_dc` (N,) marks the DC buses and `is_dc_link` (L,) their links. `areas` holds the
    free buses of each synchronous AC area.
    """

    omega: float
    buses: tuple[str, ...]
    voltage: Complexes
    ends: Indices
    gains: Floats
    links: RationalAdmittances
    elements: tuple[Element, ...]
    element_of: Indices
    channels: tuple[tuple[slice, ...], ...]
    is_dc: Mask
    is_dc_link: Mask
    areas: tuple[Indices, ...]

    @cached_property
    def members(self) -> sparse.csr_array:
        """(E, L): adds up the links of each element."""
        places = self.element_of, np.arange(len(self.links))
        return sparse.csr_array(
            (np.ones(len(self.links)), places), shape=(len(self.elements), len(self.links))
        )

    @cached_property
    def widths(self) -> Indices:
        """(K,): the number of each apparatus's channels."""
        return np.array([ports[-1].stop for ports in self.channels], np.intp)


def network_equations(
    network: Network,
    flow: PowerFlow,
    base_mva: Mapping[str, float],
    port_buses: Mapping[str, Sequence[str]] | None = None,
) -> NetworkEquations:
    """The equations of a passive network.

    For each apparatus, `base_mva` gives the base of its admittance, and `port_buses` the buses of its ports
    in the order of that admittance, if that is not the network's order.
    """
    omega = 2 * math.pi * network.nominal_hz
    fixed = {source.bus for source in network.sources if is_infinite_bus(source)}
    dc = {bus.id for bus in network.buses if bus.kind == "dc"}
    buses = tuple(bus.id for bus in network.buses if bus.id not in fixed)
    place: dict[str | None, int] = {bus: k for k, bus in enumerate(buses)}
    elements: dict[Element, int] = {}
    links, element_of = [], []
    for element, link in links_of(network, flow):
        links.append(link)
        element_of.append(elements.setdefault(element, len(elements)))
    is_dc_link = np.array([link.bus in dc for link in links], bool)
    at = [(port_buses or {}).get(unit.id) or unit.buses for unit in network.apparatus]
    channels = tuple(_channels([bus in dc for bus in own]) for own in at)
    ends = np.full((len(links) + len(at), max([2, *map(len, at)])), GROUND, np.intp)
    gains = np.zeros((*ends.shape, max([2, *(own[-1].stop for own in channels)]), 2))
    ends[: len(links), 0] = [place.get(link.bus, GROUND) for link in links]
    ends[: len(links), 1] = [place.get(link.other, GROUND) for link in links]
    gains[: len(links), 0, :2] = as_rotation(np.array([1 / link.ratio for link in links], complex))
    gains[: len(links), 1, :2] = -np.eye(2)
    gains[np.flatnonzero(is_dc_link), :, 1] = 0
    turns = as_rotation(np.exp(-1j * np.angle(flow.voltage)))
    for p, (unit, own, ports) in enumerate(zip(network.apparatus, at, channels, strict=True), len(links)):
        size = math.sqrt(unit.scale * base_mva[unit.id] / network.base_mva)
        for end, (bus, port) in enumerate(zip(own, ports, strict=True)):
            ends[p, end] = place.get(bus, GROUND)
            gains[p, end, port] = size * turns[flow.bus_index[bus], : port.stop - port.start]
    return NetworkEquations(
        omega,
        buses,
        flow.voltage[[flow.bus_index[bus] for bus in buses]],
        ends,
        gains,
        _admittances(links, is_dc_link, omega),
        tuple(elements),
        np.array(element_of, np.intp),
        channels,
        np.array([bus in dc for bus in buses], bool),
        is_dc_link,
        tuple(np.array([place[bus] for bus in area if bus in place], np.intp) for area in ac_areas(network)),
    )


def _channels(is_dc: Sequence[bool]) -> tuple[slice, ...]:
    edges = accumulate((1 if dc else 2 for dc in is_dc), initial=0)
    return tuple(slice(start, stop) for start, stop in pairwise(edges))


def _admittances(links: Sequence[Link], is_dc: Mask, omega: float) -> RationalAdmittances:
    """A DC link's admittance is y(s), on the first channel alone.

    On an AC link, the current Re and Im of y(s + jω)·(d + jq) has each pole, moved by −jω, and its conjugate.
    """
    owner = np.array([k for k, link in enumerate(links) for _ in link.fractions], np.intp)
    poles, residues = np.array([f for link in links for f in link.fractions], complex).reshape(-1, 2).T
    ac, first = ~is_dc[owner], np.array([1.0, 0.0])
    turned = poles[ac] - 1j * omega
    turned[turned.imag == 0] += 1j * _LEAST_TURN * omega
    outputs = residues[ac, None] * np.array([0.5, -0.5j])
    inputs = np.broadcast_to(np.array([1, 1j]), outputs.shape)
    g, c = np.array([(link.g, link.c) for link in links]).reshape(-1, 2).T
    d, e = as_rotation(g + 1j * omega * c * ~is_dc), as_rotation(c + 0j)
    d[is_dc, 1, 1] = e[is_dc, 1, 1] = 0
    return RationalAdmittances(
        np.concatenate([owner[ac], owner[ac], owner[~ac]]),
        np.concatenate([turned, turned.conj(), poles[~ac]]),
        np.concatenate([outputs, outputs.conj(), residues[~ac, None] * first]),
        np.concatenate([inputs, inputs.conj(), np.ones(((~ac).sum(), 1)) * first]),
        d,
        e,
    )
