"""Makes a network document from the files in which operators keep their grids."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from server.grid.importing.assumed_models import with_dynamics, with_stand_ins
from server.grid.importing.dc_grids import join_converters
from server.grid.importing.draft import Draft
from server.grid.importing.formats import read_draft
from server.grid.importing.long_lines import split_long_lines
from server.grid.importing.notes import kept_notes
from server.grid.importing.solution import compared, solved, starting_from
from server.grid.importing.tidying import tidy
from server.grid.importing.vendor_table import assign_vendors, vendor_template
from server.grid.line_limits import USUAL_TOP_HZ
from server.grid.notices import converters_as_machines, long_lines
from server.grid.passive import passive_network, restate_negative_loads, restate_negative_reactances
from shared_io.table import Table
from shared_io.tables import read_tables
from shared_io.text import InputWarning
from shared_schema.errors import InputError
from shared_schema.grid.importing import ImportedNetwork, ImportOptions, NetworkFormat
from shared_schema.limits import MAX_NAME_LENGTH, MAX_PROBLEMS
from shared_schema.network import GRID_FOLLOWING, PLACEHOLDER_VENDOR, Network
from shared_schema.validation import validate

# What most files of each format are at; the others are taken at 50 Hz.
_AT_60_HZ = ("matpower", "psse")


def import_network(
    path: Path | str | Sequence[Path],
    options: ImportOptions | None = None,
    table: Path | str | None = None,
    dyr: Path | str | None = None,
) -> ImportedNetwork:
    """Reads the given files and no others. `table` assigns vendors, and `dyr` has PSS/E dynamic records.

    Raises InputError with every fault found. A network whose power flow fails is returned, with a warning.
    """
    paths, options = [Path(path)] if isinstance(path, Path | str) else list(path), options or ImportOptions()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        found, draft = read_draft(paths, options)
        vendors = read_tables(table) if table else None
        draft.check()
        if dyr and found != "psse":
            cause = f"dynamic records go with a PSS/E case, and {draft.source} holds {found} data"
            raise InputError(f"{dyr}: {cause}")
        network = _network(draft, found, options, paths[0].stem, dynamic=bool(dyr))
        flow = solved(draft, network)
        if dyr:
            network = with_dynamics(draft, network, flow, dyr)
    for warning in (warning for warning in caught if warning.category is InputWarning):
        draft.warn("encoding", str(warning.message))
    network = _assigned(draft, network, vendors, options)
    gap = compared(draft, flow) if flow else None
    notes = kept_notes(draft, [*paths, Path(dyr)] if dyr else paths)
    network = network.model_copy(update={"import_notes": notes})
    return ImportedNetwork(
        network=starting_from(network, flow) if flow else network,
        format=found,
        solved=flow is not None,
        solution_gap=gap,
        warnings=[
            *draft.notices(warnings=True),
            *long_lines(network, options.split_lines_hz or USUAL_TOP_HZ, MAX_PROBLEMS),
            *converters_as_machines(network, [u.id for u in network.apparatus if not u.dynamics]),
        ],
        notices=draft.notices(warnings=False),
        vendor_table=vendor_template(network.apparatus),
    )


def _assigned(draft: Draft, network: Network, vendors: list[Table] | None, options: ImportOptions) -> Network:
    """The network with each apparatus's vendor and stand-in."""
    if vendors:
        units = assign_vendors(network.apparatus, vendors, draft.nameplates)
        network = network.model_copy(update={"apparatus": units})
    if options.stand_in:
        network = with_stand_ins(draft, network, options.stand_in)
    for unit in (unit for unit in network.apparatus if not (unit.stand_in or unit.dynamics)):
        if unit.technology in GRID_FOLLOWING:
            draft.note("converters", "Converters, which a machine's stand-in would not suit", unit.id)
        if vendors and unit.vendor == PLACEHOLDER_VENDOR:
            draft.warn("unassigned", "The vendor table gives these neither a vendor nor a stand-in", unit.id)
    return network


def _network(
    draft: Draft, found: NetworkFormat, options: ImportOptions, stem: str, *, dynamic: bool
) -> Network:
    if options.base_mva not in (None, draft.base_mva):
        raise InputError(
            f"{draft.source}: is on a base of {draft.base_mva:g} MVA, which --base-mva cannot change"
        )
    nominal_hz = _nominal_hz(draft, found, options)
    with draft.reading(draft.source):
        tidy(draft)
        if options.split_lines_hz:
            split_long_lines(draft, nominal_hz, options.split_lines_hz)
    draft.check()
    dc_branches = join_converters(draft)
    if not draft.buses:
        raise InputError(
            f"{draft.source}: has no bus in service with a slack, or a generator that holds a voltage"
        )
    document = {
        "name": options.name or "".join(filter(str.isprintable, stem))[:MAX_NAME_LENGTH] or "network",
        "base_mva": draft.base_mva,
        "nominal_hz": nominal_hz,
        "enforce_q_limits": options.enforce_q_limits,
        "keep_reactive_split": True,
        "dc_branches": dc_branches,
        "buses": list(draft.buses.values()),
        **{field: getattr(draft, field) for field in ("branches", "loads", "shunts", "sources", "apparatus")},
    }
    network = validate(Network, document, draft.source)
    # Dynamic records are made for a program in which every load is an impedance, even one that generates.
    loads = partial(restate_negative_loads, kind="constant-impedance" if dynamic else "constant-power")
    for restate in (loads, restate_negative_reactances):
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
