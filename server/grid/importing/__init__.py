"""Makes a network document from the files in which operators keep their grids."""

import cmath
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from server.grid.importing.draft import Draft
from server.grid.importing.formats import read_draft
from server.grid.importing.long_lines import split_long_lines
from server.grid.importing.tidying import tidy
from server.grid.importing.vendor_table import assign_vendors, vendor_template
from server.grid.passive import passive_network, restate_negative_loads, restate_negative_reactances
from server.grid.power_flow import PowerFlow, solve_power_flow
from shared_io.tables import read_tables
from shared_io.text import InputWarning
from shared_schema.errors import AnalysisError, InputError
from shared_schema.limits import MAX_NAME_LENGTH
from shared_schema.network import PLACEHOLDER_VENDOR, Network, StandIn
from shared_schema.network_import import ImportedNetwork, ImportOptions, NetworkFormat, SolutionGap
from shared_schema.validation import validate

# What most files of each format are at; the others are taken at 50 Hz.
_AT_60_HZ = ("matpower", "psse")
# Files round their voltages and tools stop early, but not by more than this.
_AGREEMENT_PU = 5e-3
_AGREEMENT_DEG = 0.5


def import_network(
    path: Path | str | Sequence[Path], options: ImportOptions | None = None, table: Path | str | None = None
) -> ImportedNetwork:
    """Reads the given files and no others. `table` assigns the apparatus to vendors.

    Raises InputError with every fault found. A network whose power flow fails is returned, with a warning.
    """
    paths, options = [Path(path)] if isinstance(path, Path | str) else list(path), options or ImportOptions()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        found, draft = read_draft(paths, options)
        vendors = read_tables(table) if table else None
    for warning in (warning for warning in caught if warning.category is InputWarning):
        draft.warn("encoding", str(warning.message))
    draft.check()
    network = _network(draft, found, options, paths[0].stem)
    units = assign_vendors(network.apparatus, vendors, draft.ratings_mva) if vendors else network.apparatus
    if kind := options.stand_in:
        stand_ins = [u.stand_in or StandIn(kind=kind, base_mva=draft.ratings_mva.get(u.id)) for u in units]
        units = [u.model_copy(update={"stand_in": s}) for u, s in zip(units, stand_ins, strict=True)]
    for unit in (
        unit for unit in units if vendors and unit.vendor == PLACEHOLDER_VENDOR and not unit.stand_in
    ):
        draft.warn("unassigned", "The vendor table gives these neither a vendor nor a stand-in", unit.id)
    network = network.model_copy(update={"apparatus": units})
    flow = _solved(draft, network)
    gap = _compared(draft, flow) if flow else None
    return ImportedNetwork(
        network=_starting_from(network, flow) if flow else network,
        format=found,
        solved=flow is not None,
        solution_gap=gap,
        warnings=draft.notices(warnings=True),
        notices=draft.notices(warnings=False),
        vendor_table=vendor_template(units, draft.ratings_mva),
    )


def _network(draft: Draft, found: NetworkFormat, options: ImportOptions, stem: str) -> Network:
    if options.base_mva not in (None, draft.base_mva):
        raise InputError(
            f"{draft.source}: is on a base of {draft.base_mva:g} MVA, which --base-mva cannot change"
        )
    nominal_hz = _nominal_hz(draft, found, options)
    with draft.reading(draft.source):
        tidy(draft)
        split_long_lines(draft, nominal_hz, options.split_lines_hz)
    draft.check()
    if not draft.buses:
        raise InputError(
            f"{draft.source}: has no bus in service with a slack, or a generator that holds a voltage"
        )
    document = {
        "name": options.name or "".join(filter(str.isprintable, stem))[:MAX_NAME_LENGTH] or "network",
        "base_mva": draft.base_mva,
        "nominal_hz": nominal_hz,
        "enforce_q_limits": options.enforce_q_limits,
        "buses": list(draft.buses.values()),
        **{field: getattr(draft, field) for field in ("branches", "loads", "shunts", "sources", "apparatus")},
    }
    network = validate(Network, document, draft.source)
    for restate in (restate_negative_loads, restate_negative_reactances):
        network, notices = restate(network)
        for notice in notices:
            draft.note(notice.code, notice.message)
    for notice in passive_network(network)[1]:
        draft.note(notice.code, f"Kept for the power flow. In an analysis: {notice.message}")
    return validate(Network, dict(network), draft.source)


def _nominal_hz(draft: Draft, found: NetworkFormat, options: ImportOptions) -> float:
    if options.nominal_hz:
        if draft.nominal_hz not in (None, options.nominal_hz):
            draft.warn(
                "frequency",
                f"The file states {draft.nominal_hz:g} Hz; {options.nominal_hz:g} Hz is used, as asked",
            )
        return options.nominal_hz
    if draft.nominal_hz is None:
        assumed = 60.0 if found in _AT_60_HZ else 50.0
        what = f"The file states no nominal frequency, so {assumed:g} Hz is ASSUMED. Every mode depends on it"
        draft.warn("frequency-assumed", f"{what}: state it with --nominal-hz")
        return assumed
    if not 0 < draft.nominal_hz < math.inf:
        raise InputError(f"{draft.source}: the nominal frequency must be positive, not {draft.nominal_hz:g}")
    return draft.nominal_hz


def _solved(draft: Draft, network: Network) -> PowerFlow | None:
    try:
        flow = solve_power_flow(network)
    except AnalysisError as error:
        draft.warn(error.code, ". ".join([error.message, *map(str, error.problems)]))
        return None
    for bus in flow.limited:
        draft.note("reactive-limits", "At a reactive limit, so no longer at its set voltage", f"bus {bus}")
    return flow


def _compared(draft: Draft, flow: PowerFlow) -> SolutionGap | None:
    names = [name for name in draft.recorded if name in flow.bus_index]
    theirs = np.array([draft.recorded[name] for name in names])
    # Angles that are all the same are a flat start, not a solution.
    if not names or np.allclose(np.angle(theirs), np.angle(theirs[0]), rtol=0):
        return None
    ours = flow.voltage[[flow.bus_index[name] for name in names]]
    magnitudes, angles = abs(abs(ours) - abs(theirs)), abs(np.angle(ours * theirs.conj(), deg=True))
    gap = SolutionGap(
        buses=len(names),
        magnitude_pu=float(magnitudes.max()),
        magnitude_bus=names[magnitudes.argmax()],
        angle_deg=float(angles.max()),
        angle_bus=names[angles.argmax()],
    )
    if gap.magnitude_pu > _AGREEMENT_PU or gap.angle_deg > _AGREEMENT_DEG:
        causes = (
            "It may be stale, or solved with reactive limits (--enforce-q-limits), or need something left out"
        )
        draft.warn("solution-differs", f"The file's own solution differs from our power flow. {causes}")
    return gap


def _starting_from(network: Network, flow: PowerFlow) -> Network:
    """Each bus's free values become the solved ones, from which every scenario's power flow then starts."""
    buses = []
    for bus, voltage in zip(network.buses, flow.voltage.tolist(), strict=True):
        solved = {"v_pu": abs(voltage)} if bus.type == "pq" else {}
        if bus.type != "slack":
            solved["angle_deg"] = math.degrees(cmath.phase(voltage))
        buses.append(bus.model_copy(update=solved))
    return network.model_copy(update={"buses": buses})
