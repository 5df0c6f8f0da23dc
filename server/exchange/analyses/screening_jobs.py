"""The life of a screening's job. Like a run, it may start twice, and nothing changes it once it has ended."""

import json
from collections.abc import Callable

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.analyses.run_inputs import parsed
from server.store import queries
from server.store.columns import failure_column, now, pack
from server.store.engine import Database
from server.store.fits import StoredFits
from server.store.ids import StudyId
from server.store.tables import ScreeningRow, SubmissionRow
from shared_schema.errors import GreyboxError
from shared_schema.options import AnalysisOptions
from shared_schema.probes.screening import ScreenRequest


def start(session: Session, screening_id: str) -> int | None:
    """The number of this attempt, or None if the screening has ended."""
    if (row := _open(session, screening_id)) is None:
        return None
    row.status, row.attempts = "running", row.attempts + 1
    return row.attempts


def is_open(session: Session, screening_id: str) -> bool:
    return _open(session, screening_id) is not None


def open_screenings(session: Session) -> list[str]:
    return list(session.scalars(select(ScreeningRow.id).where(ScreeningRow.status.in_(queries.OPEN))))


def set_progress(session: Session, screening_id: str, stage: str, fraction: float) -> None:
    if row := _open(session, screening_id):
        row.stage, row.fraction = stage, fraction


def compute(database: Database, screening_id: str, progress: Callable[[str, float], None]) -> bytes:
    """The packed ranking."""
    from server.screening.screen import screen

    with database.read() as session:
        row = session.get_one(ScreeningRow, screening_id)
        network = queries.network(session, StudyId(row.study), row.revision)
        submissions = parsed([session.get_one(SubmissionRow, name) for name in json.loads(row.inputs)])
    request = ScreenRequest.model_validate_json(row.request)
    options = AnalysisOptions.model_validate_json(row.options)
    return pack(screen(network, submissions, request, options, fits=StoredFits(database), progress=progress))


def finish(session: Session, screening_id: str, outcome: bytes) -> None:
    if row := _open(session, screening_id):
        row.status, row.stage, row.fraction, row.finished_at = "done", None, 1.0, now()
        row.result = outcome


def fail(session: Session, screening_id: str, error: GreyboxError) -> None:
    if row := _open(session, screening_id):
        row.status, row.stage, row.fraction, row.finished_at = "failed", None, 1.0, now()
        row.error = failure_column(error)


def _open(session: Session, screening_id: str) -> ScreeningRow | None:
    row = session.get(ScreeningRow, screening_id)
    return row if row and row.status in queries.OPEN else None
