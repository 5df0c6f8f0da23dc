"""Joins the converters of a file's DC links to their DC buses and lines.

A reader adds each converter as a unit on its AC bus, and states its DC side apart. The two are joined once
the AC network is settled, since a converter that is the slack of an AC island cannot hold the DC voltage.
"""

from collections import Counter

from server.grid.importing.draft import DcSide, Draft
from server.grid.topology import connected_groups
from shared_schema.network import Apparatus, ApparatusPort, DcBranch


def join_converters(draft: Draft) -> list[DcBranch]:
    """Adds to the draft each DC grid that is whole, and returns their branches."""
    units = {unit.id: unit for unit in draft.apparatus}
    forming = _ac_slacks(draft)
    links = ((branch.from_bus, branch.to_bus) for branch in draft.dc_branches)
    for island in connected_groups(draft.dc_buses, links):
        sides = {name: side for name, side in draft.dc_sides.items() if side.bus in island}
        holders = _holders(sides, forming)
        if not holders or not sides.keys() <= units.keys():
            what = "A DC grid lacks a converter, or one that can hold its voltage, so its ends stand apart"
            draft.warn("dc-link", what, *(sides or island))
            continue
        for bus in island:
            held = {"type": "slack", "v_pu": holders[bus].v_pu or 1.0} if bus in holders else {}
            draft.buses[bus] = draft.dc_buses[bus].model_copy(update=held)
        for name, side in sides.items():
            free = name in forming or holders.get(side.bus) is side
            units[name] = _converter(units[name], side, free=free)
    draft.apparatus = list(units.values())
    branches = [branch for branch in draft.dc_branches if branch.from_bus in draft.buses]
    what = (
        "The file gives a DC line's resistance alone; add `l_mh` and `c_uf` to see the DC side's resonances"
    )
    for branch in branches:
        draft.warn("dc-link", what, branch.id)
    return branches


def _ac_slacks(draft: Draft) -> set[str]:
    """The units that alone supply a slack bus."""
    holding = [(unit.id, bus) for unit in draft.apparatus if unit.regulating for bus in unit.buses]
    count = Counter([*(bus for _, bus in holding), *(source.bus for source in draft.sources)])
    return {name for name, bus in holding if count[bus] == 1 and draft.buses[bus].type == "slack"}


def _holders(sides: dict[str, DcSide], forming: set[str]) -> dict[str, DcSide]:
    """By DC bus, the converter that holds it: the file's choice if that is free to, or else another."""
    free = [side for name, side in sides.items() if name not in forming]
    chosen = [side for side in free if side.v_pu is not None]
    if not chosen and any(side.v_pu is not None for side in sides.values()):
        chosen = free[:1]
    return {side.bus: side for side in chosen}


def _converter(unit: Apparatus, side: DcSide, *, free: bool) -> Apparatus:
    """If it is `free`, the power flow sets its power."""
    q_mvar = None if unit.regulating else unit.q_mvar
    ac = ApparatusPort(id="ac", bus=unit.buses[0], p_mw=None if free else unit.p_mw, q_mvar=q_mvar)
    joined = {"ports": [ac, ApparatusPort(id="dc", bus=side.bus)], "loss_mw": side.loss_mw}
    return unit.model_copy(update={"bus": None, "p_mw": 0.0, "q_mvar": 0.0, "regulating": True, **joined})
