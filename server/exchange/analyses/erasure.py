"""Deleting analyses and studies. Their data go, and the audit log, which holds none of them, remains."""

from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from server.exchange.access import access
from server.exchange.access.callers import STUDY_DELETE, Caller, record
from server.exchange.access.tokens import end_with_study
from server.exchange.analyses import screenings
from server.exchange.submissions.withdrawal import holding
from server.services.services import Services
from server.store import fits, queries
from server.store.columns import now
from server.store.engine import Database
from server.store.ids import AnalysisId
from server.store.tables import (
    AnalysisInputRow,
    AnalysisRow,
    ChargeRow,
    NetworkRow,
    RunRow,
    ScenarioRow,
    ScreeningRow,
    StudyRow,
    SubmissionRow,
    TerminalRow,
    ViewRow,
)
from shared_schema.messages import AnalysisIds


def delete_analysis(services: Services, caller: Caller, analysis: str) -> None:
    """With its results, findings and released views. If it is still running, its workers stop."""
    with services.database.write(urgent=True) as session:
        _erase(session, caller, access.analysis(session, caller, analysis), "requested")


def delete_analyses_holding(services: Services, caller: Caller, submission: str) -> AnalysisIds:
    """Every analysis that was given this submission."""
    caller.require("operator")
    with services.database.write(urgent=True) as session:
        names = holding(
            session, [queries.submission(session, access.submission(session, caller, submission))]
        )
        for name in names:
            _erase(session, caller, AnalysisId(name), f"held submission {submission}")
    return AnalysisIds(analyses=names)


def delete_study(services: Services, caller: Caller, study: str) -> None:
    """With its networks, submissions, screenings and analyses. Tokens confined to it are revoked."""
    caller.require_unconfined_operator()
    with services.database.write(urgent=True) as session:
        study_id = access.study(session, caller, study)
        for name in session.scalars(select(AnalysisRow.id).filter_by(study=study_id)).all():
            _erase(session, caller, AnalysisId(name), "study deleted")
        end_with_study(session, caller, study_id)
        digests = session.scalars(select(SubmissionRow.digest).filter_by(study=study_id)).all()
        for table in (ScreeningRow, SubmissionRow, TerminalRow, ScenarioRow, NetworkRow, ChargeRow):
            session.execute(delete(table).filter_by(study=study_id))
        session.execute(delete(StudyRow).filter_by(id=study_id))
        fits.forget_unused(session, digests)
        record(session, caller, STUDY_DELETE, study=study_id, submissions=len(digests))


def apply_retention(database: Database) -> int:
    """Erase the analyses and screenings that have outlived their study's `retention_days`, and count them."""
    with database.read() as session:
        studies = session.scalars(select(StudyRow)).all()
        expired = [(study.id, name) for study in studies for name in _expired(session, study)]
    erased = 0
    # One transaction each, so that other writers never wait long. The setting may change in between.
    for study_id, name in expired:
        with database.write() as session:
            if (study := session.get(StudyRow, study_id)) and name in _expired(session, study):
                if screening := session.get(ScreeningRow, name):
                    screenings.erase(session, None, screening, "retention")
                else:
                    _erase(session, None, AnalysisId(name), "retention")
                erased += 1
    return erased


def _expired(session: Session, study: StudyRow) -> list[str]:
    if (days := queries.settings_of(study).retention_days) is None:
        return []
    oldest = now() - timedelta(days=days)
    return [
        name
        for table in (AnalysisRow, ScreeningRow)
        for name in session.scalars(
            select(table.id).where(table.study == study.id, table.finished_at < oldest)
        )
    ]


def _erase(session: Session, caller: Caller | None, analysis_id: AnalysisId, cause: str) -> None:
    study = queries.analysis(session, analysis_id).study
    for table in (ViewRow, RunRow, AnalysisInputRow):
        session.execute(delete(table).filter_by(analysis=analysis_id))
    session.execute(delete(AnalysisRow).filter_by(id=analysis_id))
    record(session, caller, "analysis.delete", study=study, subject=analysis_id, cause=cause)
