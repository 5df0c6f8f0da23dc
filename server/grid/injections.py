"""Each port of each apparatus as the power flow sees it: a power at one bus, and what may change it."""

from collections.abc import Iterator
from typing import NamedTuple

from shared_schema.errors import AnalysisError, Code, Problem
from shared_schema.grid.roles import PortRoles, port_roles
from shared_schema.network import Apparatus, Network


class Injection(NamedTuple):
    """Port number `place` of `apparatus`, with the power that it generates before any bus is balanced.

    It `regulates` if it supplies the reactive power that holds its bus's voltage, and `supplies` if it
    supplies a slack bus's active power. It `balances` if it draws what the apparatus's other ports supply.
    """

    apparatus: str
    place: int
    bus: str
    p_mw: float
    q_mvar: float
    q_min_mvar: float | None
    q_max_mvar: float | None
    scale: float
    regulates: bool
    supplies: bool
    balances: bool


def injections(network: Network) -> list[Injection]:
    """A source holds its bus's voltage. Without one, the regulating apparatus of a slack or PV bus do.

    Raises AnalysisError if a scenario has left an apparatus with no power balance.
    """
    roles = port_roles(network)
    if problems := [Problem(f"apparatus {name}", role.fault) for name, role in roles.items() if role.fault]:
        raise AnalysisError("The powers of an apparatus's ports do not balance", Code.INVALID_INPUT, problems)
    sourced = {source.bus for source in network.sources}
    held = {bus.id: bus for bus in network.buses if bus.type != "pq" and bus.id not in sourced}
    # A port that states its Q keeps it, as long as something else is there to hold the bus.
    willing = {
        bus for unit in network.apparatus if unit.can_regulate for bus, _, q in _stated(unit) if q is None
    }
    found = []
    for unit in network.apparatus:
        if unit.replaces:
            continue
        role = roles.get(unit.id)
        for place, (bus, p_mw, q_mvar) in enumerate(_stated(unit, role)):
            holds = unit.regulating and bus in held
            name = unit.ports[place].id if unit.ports else ""
            found.append(
                Injection(
                    unit.id,
                    place,
                    bus,
                    p_mw,
                    q_mvar or unit.q_mvar,
                    unit.q_min_mvar,
                    unit.q_max_mvar,
                    unit.scale,
                    regulates=holds and held[bus].kind == "ac" and (q_mvar is None or bus not in willing),
                    supplies=name in role.slack if role else holds and held[bus].type == "slack",
                    balances=role is not None and name in role.balance,
                )
            )
    return found


def _stated(unit: Apparatus, role: PortRoles | None = None) -> Iterator[tuple[str, float, float | None]]:
    """Each port's bus, its P, and its Q if a port states that."""
    if unit.bus is not None:
        yield unit.bus, unit.p_mw, None
    rest = -unit.loss_mw - sum(port.p_mw or 0.0 for port in unit.ports or ())
    for port in unit.ports or ():
        yield port.bus, rest if role and port.id in role.balance else port.p_mw or 0.0, port.q_mvar
