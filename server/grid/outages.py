"""Sets apart the outages that cannot be analysed, because they island the grid or have no power flow."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from server.grid.power_flow import solve_power_flow
from server.grid.scenarios import apply_scenario
from shared_schema.errors import AnalysisError, Code
from shared_schema.network import Network
from shared_schema.scenario import Scenario

_Node = tuple[str, str]
_ROOT: _Node = ("", "")


@dataclass(frozen=True)
class SortedOutages:
    """The scenarios that have a power flow, and by name the reason of each that has none."""

    usable: list[Scenario]
    islanding: dict[str, str]
    unsolved: dict[str, str]


def sort_outages(network: Network, scenarios: Iterable[Scenario]) -> SortedOutages:
    """Solves the power flow of each. Raises InputError for a scenario that names what the network lacks."""
    found = SortedOutages([], {}, {})
    for scenario in scenarios:
        try:
            solve_power_flow(apply_scenario(network, scenario))
        except AnalysisError as error:
            reasons = found.islanding if error.code == Code.ISLAND_WITHOUT_SLACK else found.unsolved
            reasons[scenario.name] = ". ".join([error.message, *map(str, error.problems)])
        else:
            found.usable.append(scenario)
    return found


def islanding_branches(network: Network) -> set[str]:
    """The lines and transformers whose outage alone cuts some bus off from every slack bus.

    All are found in one pass and with no power flow, as the articulation points (Hopcroft and Tarjan, 1973)
    of a graph in which each line, with all its parts, is a node between its buses. A root joins the
    slack buses.
    """
    neighbours = _graph(network)
    depth, lowest = {_ROOT: 0}, {_ROOT: 0}
    path, cutting = [(_ROOT, iter(neighbours[_ROOT]))], set()
    while path:
        node, untried = path[-1]
        for other in untried:
            if other not in depth:
                depth[other] = lowest[other] = len(path)
                path.append((other, iter(neighbours[other])))
                break
            lowest[node] = min(lowest[node], depth[other])
        else:
            path.pop()
            parent = path[-1][0] if path else _ROOT
            lowest[parent] = min(lowest[parent], lowest[node])
            if parent[0] == "line" and lowest[node] >= depth[parent]:
                cutting.add(parent[1])
    return cutting


def _graph(network: Network) -> dict[_Node, list[_Node]]:
    nodes = {bus.id: ("line", bus.part_of) if bus.part_of else ("bus", bus.id) for bus in network.buses}
    links = [(_ROOT, nodes[bus.id]) for bus in network.buses if bus.type == "slack"]
    for branch in network.all_branches:
        links += [(("line", branch.part_of or branch.id), nodes[b]) for b in (branch.from_bus, branch.to_bus)]
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    return neighbours
