"""A study's network as a scenario changes it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from server.grid.topology import islands
from shared_schema.errors import InputError, Problem
from shared_schema.limits import MAX_NAME_LENGTH
from shared_schema.network import Apparatus, Branch, Load, Network, Source
from shared_schema.scenario import Dispatch, Scenario
from shared_schema.validation import validate

# Room in a scenario's name for the number that tells it from another of the same spelling.
_SUFFIX_LENGTH = 10


def apply_scenario(network: Network, scenario: Scenario) -> Network:
    """Scales come first, then the stated powers. Raises InputError with every name that is unknown.

    The result may have an island; the power flow says so.
    """
    if problems := list(_problems(network, scenario)):
        raise InputError(f"Scenario {scenario.name!r} does not fit the network", problems=problems)
    out, removed = set(scenario.outages), set(scenario.remove)
    kept = [branch for branch in network.branches if out.isdisjoint((branch.id, branch.part_of))]
    changed = {
        **dict(network),
        "buses": [bus for bus in network.buses if bus.part_of not in out],
        "branches": [_branch(branch, scenario) for branch in kept],
        "shunts": [shunt for shunt in network.shunts if shunt.part_of not in out],
        "loads": [_load(load, scenario) for load in network.loads],
        "apparatus": [_apparatus(unit, scenario) for unit in network.apparatus if unit.id not in removed],
    }
    variant = validate(Network, changed, f"scenario {scenario.name!r}")
    return _with_holders(variant, {unit.bus for unit in network.apparatus if unit.id in removed})


def branch_outages(network: Network) -> list[Scenario]:
    """One scenario for each branch, named `outage-ID`. The parts of one line go out together."""
    lines = dict.fromkeys(branch.part_of or branch.id for branch in network.branches)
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


def _problems(network: Network, scenario: Scenario) -> Iterator[Problem]:
    branches = {branch.id for branch in network.branches}
    lines = {branch.part_of for branch in network.branches if branch.part_of}
    apparatus = {unit.id for unit in network.apparatus}
    named: list[tuple[str, Iterable[str], set[str], str]] = [
        ("outages", scenario.outages, branches | lines, "branch"),
        ("compensation", scenario.compensation, branches | lines, "branch"),
        ("loads", scenario.loads, {load.id for load in network.loads}, "load"),
        ("dispatch", scenario.dispatch, apparatus, "apparatus"),
        ("scale", scenario.scale, apparatus, "apparatus"),
        ("remove", scenario.remove, apparatus, "apparatus"),
    ]
    for field, names, known, kind in named:
        yield from (
            Problem(field, f"the network has no {kind} {name!r}") for name in names if name not in known
        )
    for branch in network.branches:
        if _compensation(branch, scenario) is not None and branch.x <= 0:
            yield Problem("compensation", f"branch {branch.id!r} has no inductance to compensate")


def _compensation(branch: Branch, scenario: Scenario) -> float | None:
    return scenario.compensation.get(branch.id, scenario.compensation.get(branch.part_of or branch.id))


def _branch(branch: Branch, scenario: Scenario) -> Branch | dict[str, Any]:
    share = _compensation(branch, scenario)
    return branch if share is None else {**dict(branch), "xc": share * branch.x}


def _load(load: Load, scenario: Scenario) -> Load | dict[str, Any]:
    if scenario.load_scale == 1 and load.id not in scenario.loads:
        return load
    return _powered(load, ("p_mw", "q_mvar"), scenario.load_scale, scenario.loads.get(load.id))


def _apparatus(unit: Apparatus, scenario: Scenario) -> Apparatus | dict[str, Any]:
    if unit.id not in scenario.scale and unit.id not in scenario.dispatch:
        return unit
    sizes = ("scale", "p_mw", "q_mvar", "q_min_mvar", "q_max_mvar")
    return _powered(unit, sizes, scenario.scale.get(unit.id, 1.0), scenario.dispatch.get(unit.id))


def _powered(
    element: Load | Apparatus, sizes: Iterable[str], factor: float, dispatch: Dispatch | None
) -> dict[str, Any]:
    fields = dict(element)
    fields.update({name: fields[name] * factor for name in sizes if fields[name] is not None})
    return fields | (dispatch.model_dump(exclude_none=True) if dispatch else {})


def _with_holders(network: Network, emptied: set[str]) -> Network:
    """A bus that lost its last regulating unit becomes PQ; a slack passes to the largest unit left."""
    holders: list[Source | Apparatus] = [
        *network.sources,
        *(unit for unit in network.apparatus if unit.regulating),
    ]
    lost = emptied - {holder.bus for holder in holders}
    if not lost:
        return network
    before = {bus.id: bus.type for bus in network.buses}
    after = before | dict.fromkeys(lost, "pq")
    for island in map(set, islands(network)):
        if any(before[bus] == "slack" for bus in island) and all(after[bus] != "slack" for bus in island):
            heirs = [
                h for h in holders if h.bus in island and (isinstance(h, Source) or after[h.bus] == "pv")
            ]
            if heirs:
                after[max(heirs, key=lambda h: (isinstance(h, Source), h.p_mw)).bus] = "slack"
    buses = [bus.model_copy(update={"type": after[bus.id]}) for bus in network.buses]
    return network.model_copy(update={"buses": buses})
