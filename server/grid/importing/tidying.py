"""Turns a power-flow case, with its habits, into a network that can be solved and analysed."""

from collections import defaultdict
from typing import TypeVar

from server.grid.importing.draft import Draft, phasor
from server.grid.topology import connected_groups
from shared_schema.network import Apparatus, Branch, Load, Shunt, Source

Element = TypeVar("Element", Load, Shunt, Source, Apparatus)

# Less than this is a closed switch: it drops no voltage that could be measured.
_TIE_PU = 1e-8
# An ideal transformer cannot be merged away, so it gets the least reactance that is still well conditioned.
_IDEAL_TRANSFORMER_PU = 1e-6
_RANKS = {"slack": 0, "pv": 1, "pq": 2}


def tidy(draft: Draft) -> None:
    _clear_star_points(draft)
    _merge_ties(draft)
    _open_loops(draft)
    _settle_islands(draft)


def _clear_star_points(draft: Draft) -> None:
    """A negative leg is passive only while nothing but the other legs meets it at the star point."""
    terminals = {
        star: terminal
        for leg in reversed(draft.branches)
        if leg.x < 0
        for star in (leg.from_bus, leg.to_bus)
        if leg.part_of and draft.buses[star].part_of == leg.part_of
        for terminal in {leg.from_bus, leg.to_bus} - {star}
    }
    for owner in dict.fromkeys(draft.buses[s.bus].part_of for s in draft.shunts if s.bus in terminals):
        draft.note(
            "magnetising", "The magnetising branch was moved from the star point to a terminal", str(owner)
        )
    draft.shunts = _moved(draft.shunts, terminals)


def _merge_ties(draft: Draft) -> None:
    ties, branches = [], []
    for branch in draft.branches:
        if abs(complex(branch.r, branch.x - branch.xc)) >= _TIE_PU:
            branches.append(branch)
        elif branch.tap != 1 or branch.shift_deg:
            branches.append(branch.model_copy(update={"x": branch.xc + _IDEAL_TRANSFORMER_PU}))
            draft.note(
                "ideal-transformer", f"No impedance, so given x = {_IDEAL_TRANSFORMER_PU:g} pu", branch.id
            )
        else:
            ties.append(branch)
            draft.note("tie", "No impedance, so its two buses were merged", branch.id)
            draft.add_shunt(branch.id, branch.from_bus, 1j * branch.b)
    moves = {}
    for group in connected_groups(draft.buses, ((tie.from_bus, tie.to_bus) for tie in ties)):
        kept = min(group, key=lambda name: (_RANKS[draft.buses[name].type], bool(draft.buses[name].part_of)))
        for name in group:
            if name != kept:
                moves[name] = kept
                draft.note("merged-bus", "Merged into another bus", f"{name} into {kept}")
                del draft.buses[name]
    draft.branches = [_rejoined(branch, moves) for branch in branches]
    draft.references = [moves.get(name, name) for name in draft.references]
    draft.loads, draft.shunts = _moved(draft.loads, moves), _moved(draft.shunts, moves)
    draft.sources, draft.apparatus = _moved(draft.sources, moves), _moved(draft.apparatus, moves)


def _moved(elements: list[Element], moves: dict[str, str]) -> list[Element]:
    return [e.model_copy(update={"bus": moves[e.bus]}) if e.bus and e.bus in moves else e for e in elements]


def _rejoined(branch: Branch, moves: dict[str, str]) -> Branch:
    ends = {end: moves[bus] for end in ("from_bus", "to_bus") if (bus := getattr(branch, end)) in moves}
    return branch.model_copy(update=ends) if ends else branch


def _open_loops(draft: Draft) -> None:
    """A branch with both ends on one bus draws its charging, and whatever its ratio drives round it."""
    for branch in draft.branches:
        if branch.from_bus == branch.to_bus:
            ratio = phasor(branch.tap, branch.shift_deg)
            y = abs(1 - 1 / ratio) ** 2 / complex(branch.r, branch.x - branch.xc)
            draft.add_shunt(branch.id, branch.to_bus, y + 0.5j * branch.b * (1 + branch.tap**-2))
            draft.note("loop", "Both ends are on one bus, so it became a shunt", branch.id)
    draft.branches = [branch for branch in draft.branches if branch.from_bus != branch.to_bus]


def _settle_islands(draft: Draft) -> None:
    """Give each island that can hold a voltage a slack with something on it, and leave out the others."""
    holders: dict[str, float] = defaultdict(float)
    for unit in draft.apparatus:
        if unit.regulating:
            holders[unit.buses[0]] += unit.p_mw
    holders.update({source.bus: float("inf") for source in draft.sources})
    for island in connected_groups(draft.buses, ((b.from_bus, b.to_bus) for b in draft.branches)):
        slacks = [name for name in island if draft.buses[name].type == "slack"]
        held = [name for name in island if name in holders]
        if not slacks and not held:
            held = slacks = _reference_as_slack(draft, island)
        elif not held:
            held = slacks
            for name in slacks:
                draft.add_source(f"grid{name}", name)
                draft.warn("slack", "The slack has no generator, so it became an infinite bus", name)
        if not held:
            draft.warn("island", "Buses with no path to anything that holds a voltage were left out", *island)
            for name in island:
                del draft.buses[name]
            continue
        _set_types(draft, island, set(held))
        if set(slacks).isdisjoint(held):
            slack = max(held, key=holders.__getitem__)
            draft.buses[slack] = draft.buses[slack].model_copy(update={"type": "slack"})
            draft.warn(
                "slack", "An island had no slack with a generator, so its largest unit's bus is one", slack
            )
    draft.branches = [branch for branch in draft.branches if branch.from_bus in draft.buses]
    draft.loads, draft.shunts = _remaining(draft, draft.loads), _remaining(draft, draft.shunts)
    draft.apparatus = _remaining(draft, draft.apparatus)


def _reference_as_slack(draft: Draft, island: list[str]) -> list[str]:
    """Where nothing holds a voltage, the units on the file's reference bus must. Returns that bus, if any."""
    for name in (name for name in draft.references if name in island):
        if units := [unit.id for unit in draft.apparatus if unit.bus == name]:
            draft.apparatus = [
                unit.model_copy(update={"regulating": True}) if unit.bus == name else unit
                for unit in draft.apparatus
            ]
            bus = draft.buses[name]
            draft.set_slack(name, bus.v_pu, bus.angle_deg)
            what = "The reference machine controls no voltage and nothing else does, so it became the slack"
            draft.warn("slack", what, *(f"{unit} at {bus.v_pu:.4g} pu" for unit in units))
            return [name]
    return []


def _set_types(draft: Draft, island: list[str], held: set[str]) -> None:
    for name in island:
        if name not in held and draft.buses[name].type != "pq":
            draft.buses[name] = draft.buses[name].model_copy(update={"type": "pq"})
            draft.note("bus-type", "No unit in service holds the voltage, so it became a PQ bus", name)


def _remaining(draft: Draft, elements: list[Element]) -> list[Element]:
    if lost := [element.id for element in elements if element.bus not in draft.buses]:
        draft.warn("island", "Left out with those buses", *lost)
    return [element for element in elements if element.bus in draft.buses]
