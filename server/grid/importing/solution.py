"""The imported network's power flow, and how it compares with the solution that the file records."""

import cmath
import math
from collections import Counter

import numpy as np

from server.grid.importing.draft import Draft
from server.grid.power_flow import PowerFlow, solve_power_flow
from shared_schema.errors import AnalysisError
from shared_schema.grid.importing import SolutionGap
from shared_schema.network import Network

# Files round their voltages and tools stop early, but not by more than this.
_AGREEMENT_PU = 5e-3
_AGREEMENT_DEG = 0.5
# A unit whose Q is this near the file's, as a share of its rating, is where the file has it.
_AGREEMENT_SHARE = 0.01


def solved(draft: Draft, network: Network) -> PowerFlow | None:
    try:
        flow = solve_power_flow(network)
    except AnalysisError as error:
        draft.warn(error.code, ". ".join([error.message, *map(str, error.problems)]))
        return None
    for bus in flow.limited:
        draft.note("reactive-limits", "At a reactive limit, so no longer at its set voltage", f"bus {bus}")
    _note_moved_shares(draft, network, flow)
    return flow


def _note_moved_shares(draft: Draft, network: Network, flow: PowerFlow) -> None:
    sharing = Counter(unit.buses[0] for unit in network.apparatus if unit.regulating)
    for unit in (unit for unit in network.apparatus if unit.regulating and sharing[unit.bus or ""] > 1):
        q_mvar = flow.operating_points[unit.id].q_mvar
        if abs(q_mvar - unit.q_mvar) > _AGREEMENT_SHARE * (unit.rating_mva or network.base_mva):
            what = "The bus needs another Q than the file states, and its units share the difference"
            draft.note("reactive-split", what, f"{unit.id} ({unit.q_mvar:.4g} to {q_mvar:.4g} Mvar)")


def compared(draft: Draft, flow: PowerFlow) -> SolutionGap | None:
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


def starting_from(network: Network, flow: PowerFlow) -> Network:
    """Each bus's free values become the solved ones, from which every scenario's power flow then starts."""
    buses = []
    for bus, voltage in zip(network.buses, flow.voltage.tolist(), strict=True):
        solved = {"v_pu": abs(voltage)} if bus.type == "pq" else {}
        if bus.type != "slack" and bus.kind == "ac":
            solved["angle_deg"] = math.degrees(cmath.phase(voltage))
        buses.append(bus.model_copy(update=solved))
    return network.model_copy(update={"buses": buses})
