"""What is kept of each apparatus, so that serving its vendor never opens the network."""

import json
from collections.abc import Mapping, Sequence

from server.compliance.demands import demands
from server.exchange.studies.solving import SolvedCase
from server.exchange.submissions.request_points import KeptDemand
from server.store.tables import TerminalPort, TerminalRow
from shared_schema.network import Connection, Network
from shared_schema.ports import OperatingPoint
from shared_schema.rules import RulePack


def terminals_of(
    study: str, network: Network, base: SolvedCase, scenarios: Mapping[str, SolvedCase], pack: RulePack | None
) -> list[TerminalRow]:
    connections, rows = network.connections(), []
    for position, unit in enumerate(network.apparatus):
        ports = _ports(unit.id, connections[unit.id], base)
        moved = {name: case.points[unit.id] for name, case in scenarios.items() if unit.id in case.points}
        is_plain = unit.ports is None and ports[0].kind == "ac" and ports[0].known
        rows.append(
            TerminalRow(
                study=study,
                apparatus=unit.id,
                position=position,
                vendor=unit.vendor,
                bus=ports[0].bus,
                kv=ports[0].kv,
                nominal_hz=network.nominal_hz,
                has_stand_in=unit.stand_in is not None,
                has_dynamics=unit.dynamics is not None,
                passive=unit.passive,
                stated=network.power_flow == "stated",
                listed_ports=None if is_plain else json.dumps([port.model_dump() for port in ports]),
                scenario_points=json.dumps(moved),
                **ports[0].operating_point.model_dump(),
            )
        )
    set_demands(rows, network, pack)
    return rows


def set_demands(terminals: Sequence[TerminalRow], network: Network, pack: RulePack | None) -> None:
    """Widen the requests to what a pack that the operator chose needs. With none, they ask for the band."""
    needed = demands(pack, network) if pack else {}
    for terminal in terminals:
        demand = needed.get(terminal.apparatus)
        terminal.demand = KeptDemand(**vars(demand)).model_dump_json() if demand else None


def _ports(apparatus: str, connections: Sequence[Connection], base: SolvedCase) -> list[TerminalPort]:
    ports = []
    for place, connection in enumerate(connections):
        p_mw, q_mvar, v_pu = base.points[apparatus][3 * place : 3 * place + 3]
        point = OperatingPoint(p_mw=p_mw, q_mvar=q_mvar, v_pu=v_pu)
        known = (apparatus, connection.id) not in base.unknown
        ports.append(TerminalPort(**connection._asdict(), operating_point=point, known=known))
    return ports
