"""Gives the imported apparatus their models: dynamic records where there are any, and else stand-ins."""

from dataclasses import replace
from pathlib import Path

from server.grid.dynamics.attaching import attach_records
from server.grid.importing.draft import Draft
from server.grid.importing.units import sized_stand_in
from server.grid.power_flow import PowerFlow
from server.grid.topology import islands
from shared_io.text import read_bytes
from shared_schema.network import GRID_FOLLOWING, Apparatus, Network, StandInKind, Technology


def with_dynamics(draft: Draft, network: Network, flow: PowerFlow | None, path: Path | str) -> Network:
    """The records say more of a unit's technology and rating than the power-flow data do."""
    points = flow.operating_points if flow else None
    kept = {unit.id for unit in network.apparatus}
    generators = [g if g.apparatus in kept else replace(g, apparatus=None) for g in draft.generators]
    found = attach_records(
        read_bytes(path), str(path), generators, network.base_mva, points, network.nominal_hz
    )
    for report, notices in ((draft.warn, found.warnings), (draft.note, found.notices)):
        for notice in notices:
            report(notice.code, notice.message)
    units = []
    for unit in network.apparatus:
        technology: Technology | None = "inverter" if unit.id in found.inverters else unit.technology
        if dynamics := found.dynamics.get(unit.id):
            converter = any(record.model.startswith("REGC") for record in dynamics.records)
            technology = "inverter" if converter else "synchronous"
        units.append(unit.model_copy(update={"dynamics": dynamics, "technology": technology}))
    return network.model_copy(update={"apparatus": units})


def with_stand_ins(draft: Draft, network: Network, kind: StandInKind) -> Network:
    """For each apparatus that has no model yet. A converter never gets that of a machine."""
    forming, units = _forming_converters(network), []
    for unit in network.apparatus:
        if unit.stand_in or unit.dynamics:
            units.append(unit)
            continue
        chosen = kind
        if kind in ("source", "generic") and unit.technology in GRID_FOLLOWING and unit.id not in forming:
            chosen = "grid-following"
            draft.note("grid-following", "Converters, so given a grid-following stand-in", unit.id)
        if unit.rating_mva is None and not chosen.startswith("constant-"):
            draft.note("no-rating", "The file gives no rating, so the stand-in is sized by dispatch", unit.id)
        stand_in = sized_stand_in(chosen, unit.rating_mva, draft.nameplates.get(unit.id))
        units.append(unit.model_copy(update={"stand_in": stand_in}))
    return network.model_copy(update={"apparatus": units})


def _forming_converters(network: Network) -> set[str]:
    """In an island of converters alone, those on the slack bus must form the voltage that the rest follow."""
    slacks = {bus.id for bus in network.buses if bus.type == "slack"}
    formed = {source.bus for source in network.sources}
    formed |= {unit.buses[0] for unit in network.apparatus if _forms_voltage(unit)}
    unformed = {bus for island in islands(network) if formed.isdisjoint(island) for bus in island} & slacks
    return {unit.id for unit in network.apparatus if unit.regulating and unit.buses[0] in unformed}


def _forms_voltage(unit: Apparatus) -> bool:
    if unit.stand_in:
        return unit.stand_in.kind in ("source", "generic")
    return unit.technology not in GRID_FOLLOWING
