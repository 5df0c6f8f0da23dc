"""A study's network as a scenario changes it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

from server.grid.handover import after_removal, with_slacks
from shared_schema.base import Part
from shared_schema.errors import InputError, Problem
from shared_schema.limits import MAX_NAME_LENGTH
from shared_schema.network import Apparatus, ApparatusPort, Branch, Load, Network
from shared_schema.scenario import Dispatch, Scenario
from shared_schema.validation import validate

Element = TypeVar("Element", bound=Part)

# Room in a scenario's name for the number that tells it from another of the same spelling.
_SUFFIX_LENGTH = 10


def apply_scenario(network: Network, scenario: Scenario) -> Network:
    """Scales come first, then the stated powers. Raises InputError with every name that is unknown.

    The result may have an island; the power flow says so.
    """
    if problems := list(_problems(network, scenario)):
        raise InputError(f"Scenario {scenario.name!r} does not fit the network", problems=problems)
    out, removed = _out_of_service(network, scenario)
    changed = {
        "buses": [bus for bus in network.buses if bus.part_of not in out],
        "branches": [
            _branch(b, scenario) for b in network.branches if b.id not in out and b.part_of not in out
        ],
        "dc_branches": [b for b in network.dc_branches if b.id not in out and b.part_of not in out],
        "shunts": [shunt for shunt in network.shunts if shunt.part_of not in out],
        "loads": [_load(load, scenario) for load in network.loads],
        "apparatus": [_apparatus(unit, scenario) for unit in network.apparatus if unit.id not in removed],
    }
    variant = network.model_copy(update=changed)
    if len(variant.buses) < len(network.buses) and (problems := list(_stranded(variant))):
        raise InputError(f"Scenario {scenario.name!r} does not fit the network", problems=problems)
    emptied = {bus for unit in network.apparatus if unit.id in removed for bus in unit.buses}
    return after_removal(with_slacks(variant, set(scenario.slacks)), emptied)


def branch_outages(network: Network) -> list[Scenario]:
    """One scenario for each AC or DC branch, named `outage-ID`. The parts of one line go out together."""
    lines = dict.fromkeys(branch.part_of or branch.id for branch in network.all_branches)
    seen: Counter[str] = Counter()
    scenarios = []
    for line in lines:
        name = stem = f"outage-{line.replace('/', '_')}"[: MAX_NAME_LENGTH - _SUFFIX_LENGTH]
        while seen[name]:
            seen[stem] += 1
            name = f"{stem}-{seen[stem]}"
        seen[name] += 1
        scenarios.append(Scenario(name=name, outages=[line]))
    return scenarios


def _out_of_service(network: Network, scenario: Scenario) -> tuple[set[str], set[str]]:
    """The branches and the apparatus. A black-box network and the branches it replaces go out together."""
    out, removed = set(scenario.outages), set(scenario.remove)
    if boxes := [unit for unit in network.apparatus if unit.replaces]:
        lost = {b.id for b in network.all_branches if b.id in out or b.part_of in out}
        for unit in boxes:
            if unit.id in removed or not lost.isdisjoint(unit.replaces):
                removed.add(unit.id)
                out.update(unit.replaces)
    return out, removed


def _problems(network: Network, scenario: Scenario) -> Iterator[Problem]:
    def lines(branches: Sequence[Any]) -> Iterator[str]:
        return (name for branch in branches for name in (branch.id, branch.part_of))

    def ids(elements: Sequence[Any]) -> Iterator[str]:
        return (element.id for element in elements)

    named: list[tuple[str, Iterable[str], Iterable[str], str]] = [
        ("outages", scenario.outages, lines(network.all_branches), "branch"),
        ("compensation", scenario.compensation, lines(network.branches), "branch"),
        ("loads", scenario.loads, ids(network.loads), "load"),
        ("dispatch", scenario.dispatch, ids(network.apparatus), "apparatus"),
        ("scale", scenario.scale, ids(network.apparatus), "apparatus"),
        ("remove", scenario.remove, ids(network.apparatus), "apparatus"),
        ("slacks", scenario.slacks, ids(network.buses), "bus"),
    ]
    for field, names, listed, kind in named:
        known = set(listed) if names else set()
        yield from (
            Problem(field, f"the network has no {kind} {name!r}") for name in names if name not in known
        )
    if scenario.compensation:
        yield from _compensation_problems(network, scenario)
    if scenario.dispatch or scenario.loads or scenario.scale:
        yield from _dispatch_problems(network, scenario)


def _compensation_problems(network: Network, scenario: Scenario) -> Iterator[Problem]:
    replaced = {name for unit in network.apparatus for name in unit.replaces}
    for branch in network.branches:
        if (share := _compensation(branch, scenario)) is None:
            continue
        if branch.x <= 0:
            yield Problem("compensation", f"branch {branch.id!r} has no inductance to compensate")
        elif share == 1 and not branch.r:
            yield Problem("compensation", f"branch {branch.id!r} would have no impedance")
        elif branch.id in replaced:
            yield Problem("compensation", f"branch {branch.id!r} is replaced by a scan, which cannot change")


def _dispatch_problems(network: Network, scenario: Scenario) -> Iterator[Problem]:
    dc = {bus.id for bus in network.buses if bus.kind == "dc"}
    solved = network.power_flow == "solve"
    for load in network.loads:
        if (wanted := scenario.loads.get(load.id)) and (wanted.port or (wanted.q_mvar and load.bus in dc)):
            yield Problem("loads", f"load {load.id!r} has no {'ports' if wanted.port else 'reactive power'}")
    for unit in network.apparatus:
        if unit.replaces and (unit.id in scenario.dispatch or unit.id in scenario.scale):
            yield Problem("dispatch", f"{unit.id!r} takes its power from the branches that it replaces")
        elif wanted := scenario.dispatch.get(unit.id):
            port = _dispatched_port(unit, wanted)
            if unit.ports and port is None:
                names = ", ".join(port.id for port in unit.ports)
                yield Problem("dispatch", f"name one port of {unit.id!r} in `port`; it has {names}")
            elif wanted.port and not unit.ports:
                yield Problem("dispatch", f"{unit.id!r} lists no ports; leave `port` out")
            elif wanted.q_mvar and (port.bus if port else unit.bus) in dc:
                yield Problem("dispatch", f"{unit.id!r} has no reactive power on a DC bus")
            elif port and wanted.p_mw is not None and port.p_mw is None and solved and unit.buses[1:]:
                cause = f"the power flow sets the power at port {port.id} of {unit.id!r}; it cannot be stated"
                yield Problem("dispatch", cause)


def _dispatched_port(unit: Apparatus, wanted: Dispatch) -> ApparatusPort | None:
    """The port that is named, or else the only one that states a power of the kind that is dispatched."""
    ports = unit.ports or []
    if wanted.port is not None:
        ports = [port for port in ports if port.id == wanted.port]
    elif len(ports) > 1:
        ports = [port for port in ports if (port.q_mvar if wanted.p_mw is None else port.p_mw) is not None]
    return ports[0] if len(ports) == 1 else None


def _stranded(network: Network) -> Iterator[Problem]:
    """What stands on a bus inside a line or transformer that has gone out of service."""
    buses = {bus.id for bus in network.buses}
    placed = [(e.id, e.bus) for kind in (network.loads, network.shunts, network.sources) for e in kind]
    placed += [(unit.id, bus) for unit in network.apparatus for bus in unit.buses]
    placed += [(b.id, bus) for b in network.all_branches for bus in (b.from_bus, b.to_bus)]
    for name, bus in placed:
        if bus not in buses:
            yield Problem("outages", f"{name} is on bus {bus!r}, which goes out of service with its branch")


def _compensation(branch: Branch, scenario: Scenario) -> float | None:
    return scenario.compensation.get(branch.id, scenario.compensation.get(branch.part_of or branch.id))


def _branch(branch: Branch, scenario: Scenario) -> Branch:
    share = _compensation(branch, scenario) if scenario.compensation else None
    return branch if share is None else _changed(branch, {"xc": share * branch.x}, scenario)


def _load(load: Load, scenario: Scenario) -> Load:
    if scenario.load_scale == 1 and load.id not in scenario.loads:
        return load
    powers = _powers(load, ("p_mw", "q_mvar"), scenario.load_scale, scenario.loads.get(load.id))
    return _changed(load, powers, scenario)


def _apparatus(unit: Apparatus, scenario: Scenario) -> Apparatus:
    if unit.id not in scenario.scale and unit.id not in scenario.dispatch:
        return unit
    factor, wanted = scenario.scale.get(unit.id, 1.0), scenario.dispatch.get(unit.id)
    sizes = ("scale", "p_mw", "q_mvar", "q_min_mvar", "q_max_mvar", "loss_mw")
    fields = _powers(unit, sizes, factor, None if unit.ports else wanted)
    if unit.ports:
        chosen = wanted and _dispatched_port(unit, wanted)
        fields["ports"] = [
            dict(port) | _powers(port, ("p_mw", "q_mvar"), factor, wanted if port is chosen else None)
            for port in unit.ports
        ]
    return _changed(unit, fields, scenario)


def _powers(element: Part, sizes: Iterable[str], factor: float, dispatch: Dispatch | None) -> dict[str, Any]:
    fields = {name: size * factor for name in sizes if (size := getattr(element, name)) is not None}
    return fields | (dispatch.model_dump(exclude_none=True, exclude={"port"}) if dispatch else {})


def _changed(element: Element, fields: dict[str, Any], scenario: Scenario) -> Element:
    whole = vars(element) | fields
    return validate(type(element), whole, f"{whole['id']} in scenario {scenario.name!r}")
