"""Queries that several use cases share. Each demands an identifier that passed an access check."""

import json
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from server.store.columns import unpack
from server.store.ids import AnalysisId, StudyId, SubmissionId, VendorId, VerdictId
from server.store.paging import matching
from server.store.tables import (
    AnalysisInputRow,
    AnalysisRow,
    NetworkRow,
    RunRow,
    ScenarioRow,
    StudyRow,
    SubmissionRow,
    TerminalRow,
)
from shared_schema.disclosed.policy import with_stored_policy
from shared_schema.network import Network
from shared_schema.study import StudySettings

OPEN = ("queued", "running")
# Of two submissions equally near an operating point, the first in this order is used.
NEWEST_FIRST = (SubmissionRow.received_at.desc(), SubmissionRow.id)


def study(session: Session, study_id: StudyId) -> StudyRow:
    return session.get_one(StudyRow, study_id)


def settings_of(row: StudyRow) -> StudySettings:
    return _parsed_settings(row.settings)


# A listing needs its study's settings for every item.
@lru_cache(maxsize=32)
def _parsed_settings(document: str) -> StudySettings:
    return StudySettings.model_validate(with_stored_policy(json.loads(document)))


def network(session: Session, study_id: StudyId, revision: int) -> Network:
    return unpack(Network, session.get_one(NetworkRow, (study_id, revision)).document)


def scenarios(session: Session, study_id: StudyId) -> Sequence[ScenarioRow]:
    query = select(ScenarioRow).where(ScenarioRow.study == study_id).order_by(ScenarioRow.position)
    return session.scalars(query).all()


def terminals(session: Session, study_id: StudyId) -> Sequence[TerminalRow]:
    query = select(TerminalRow).where(TerminalRow.study == study_id).order_by(TerminalRow.position)
    return session.scalars(query).all()


def submission(session: Session, submission_id: SubmissionId) -> SubmissionRow:
    return session.get_one(SubmissionRow, submission_id)


def current_submissions(session: Session, study_id: StudyId) -> Sequence[SubmissionRow]:
    query = select(SubmissionRow).where(SubmissionRow.study == study_id, SubmissionRow.state == "current")
    return session.scalars(query.order_by(*NEWEST_FIRST)).all()


def own_current_submissions(
    session: Session, vendor: VendorId, study_name: str, apparatus: str | None = None
) -> Sequence[SubmissionRow]:
    query = select(SubmissionRow).filter_by(vendor=vendor, study=study_name, state="current")
    return session.scalars(matching(query, (SubmissionRow.apparatus, apparatus))).all()


def by_apparatus(rows: Sequence[SubmissionRow]) -> defaultdict[str, list[SubmissionRow]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.apparatus].append(row)
    return grouped


def stored_bytes(session: Session, vendor: str) -> int:
    return int(session.scalar(select(func.sum(SubmissionRow.size)).filter_by(vendor=vendor)) or 0)


def analysis(session: Session, analysis_id: AnalysisId | VerdictId) -> AnalysisRow:
    return session.get_one(AnalysisRow, analysis_id)


def runs(session: Session, analysis_id: AnalysisId | VerdictId) -> Sequence[RunRow]:
    """The base case first."""
    return session.scalars(select(RunRow).filter_by(analysis=analysis_id).order_by(RunRow.position)).all()


def inputs(session: Session, analysis_id: AnalysisId) -> Sequence[SubmissionRow]:
    query = select(SubmissionRow).join(AnalysisInputRow).where(AnalysisInputRow.analysis == analysis_id)
    return session.scalars(query.order_by(*NEWEST_FIRST)).all()
