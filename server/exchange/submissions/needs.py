"""What inconclusive analyses need of each apparatus, kept only in the coarse form that its vendor may see."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from server.entitlement.requests import PortPoints, coarse_band
from server.exchange.submissions.request_points import KeptNeed, hull, kept_needs, lattice_of
from server.store import queries
from server.store.tables import AnalysisRow, StudyRow, TerminalRow
from shared_schema.result import DataNeed


class Need(NamedTuple):
    """With the points of its apparatus's ports in the case that had the need, in the network's order."""

    need: DataNeed
    solved: PortPoints


def record(session: Session, analysis: AnalysisRow, needs: Sequence[Need]) -> None:
    """Take in the needs of one finished run. Those of earlier analyses are no longer pressing."""
    study = session.get_one(StudyRow, analysis.study)
    latest = select(AnalysisRow.id).where(
        AnalysisRow.study == study.id,
        AnalysisRow.created_at > analysis.created_at,
        AnalysisRow.status == "done",
    )
    if study.revision != analysis.revision or session.scalar(latest.limit(1)):
        return
    concerned = or_(
        TerminalRow.needs.is_not(None), TerminalRow.apparatus.in_({n.need.apparatus for n in needs})
    )
    for terminal in session.scalars(select(TerminalRow).where(TerminalRow.study == study.id, concerned)):
        lattice = lattice_of(terminal, queries.settings_of(study).options.tolerance)
        kept = {
            (need.points, need.what): need.model_copy(
                update={"pressing": need.pressing and need.asked_at >= analysis.created_at}
            )
            for need in kept_needs(terminal)
        }
        for need, solved in (pair for pair in needs if pair.need.apparatus == terminal.apparatus):
            nearer = need.what == "operating-point"
            point = lattice.port_node(terminal.points if terminal.passive else solved, nearer=nearer)
            before = kept.get((point, need.what))
            bands = [coarse_band(need.band)] if need.band and not nearer else []
            bands += [before.band] if before and before.band else []
            kept[point, need.what] = KeptNeed(
                what=need.what,
                points=point,
                band=hull(*bands) if bands else None,
                asked_at=max(analysis.created_at, before.asked_at) if before else analysis.created_at,
                pressing=True,
            )
        terminal.needs = json.dumps([need.model_dump(mode="json") for need in kept.values()])
