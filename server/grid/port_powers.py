"""The power in MVA that each port generates, by apparatus and by the port's place in it."""

from collections import defaultdict

from server.grid.bus_model import BusModel
from server.grid.sharing import share_active, share_reactive
from shared_schema.arrays import Complexes
from shared_schema.network import Network

PortPowers = dict[tuple[str, int], complex]


def solved_powers(network: Network, model: BusModel, voltage: Complexes, balance: Complexes) -> PortPowers:
    """`balance` is what each bus needs beyond its stated power, per unit."""
    active = {(port.apparatus, port.place): port.p_mw for port in model.injections}
    reactive = {(port.apparatus, port.place): port.q_mvar for port in model.injections}
    needed = (balance * network.base_mva).tolist()
    supplied: dict[str, float] = defaultdict(float)
    for k, ports in model.suppliers.items():
        shares = share_active(ports, sum(port.p_mw for port in ports) + needed[k].real)
        for port, p_mw in zip(ports, shares, strict=True):
            active[port.apparatus, port.place] = p_mw
            supplied[port.apparatus] += p_mw - port.p_mw
    for port in model.injections:
        if port.balances:
            active[port.apparatus, port.place] -= supplied[port.apparatus]
    for k, ports in model.regulators.items():
        shares = share_reactive(
            ports,
            needed[k].imag,
            within_limits=network.enforce_q_limits,
            keep_split=network.keep_reactive_split,
        )
        reactive.update({(port.apparatus, port.place): q for port, q in zip(ports, shares, strict=True)})
    return {key: complex(p, reactive[key]) for key, p in active.items()} | _replacing(network, model, voltage)


def _replacing(network: Network, model: BusModel, voltage: Complexes) -> PortPowers:
    """A black-box network generates at each bus the negative of what flows into the branches it replaces."""
    units = [unit for unit in network.apparatus if unit.replaces]
    if not units:
        return {}
    place = {branch.id: k for k, branch in enumerate(network.all_branches)}
    lines = model.branches
    ff, ft, tf, tt = lines.admittances()
    start, end = voltage[lines.start], voltage[lines.end]
    flows = start * (ff * start + ft * end).conj(), end * (tf * start + tt * end).conj()
    powers: PortPowers = {}
    for unit in units:
        powers |= {(unit.id, k): 0j for k in range(len(unit.buses))}
        for k in (place[name] for name in unit.replaces):
            for bus, flow in zip((lines.start[k], lines.end[k]), flows, strict=True):
                powers[unit.id, unit.buses.index(network.buses[bus].id)] -= flow[k] * network.base_mva
    return powers


def stated_powers(network: Network) -> PortPowers:
    """Those that the network gives, or that follow from the balance. The others are left out."""
    powers: PortPowers = {}
    for unit in network.apparatus:
        if unit.p_mw or unit.q_mvar:
            powers[unit.id, 0] = complex(unit.p_mw, unit.q_mvar)
        ports = unit.ports or []
        stated = [port.p_mw for port in ports if port.p_mw is not None]
        rest = -unit.loss_mw - sum(stated) if stated and len(stated) == len(ports) - 1 else None
        for place, port in enumerate(ports):
            if (p_mw := rest if port.p_mw is None else port.p_mw) is not None:
                powers[unit.id, place] = complex(p_mw, port.q_mvar or 0.0)
    return powers
