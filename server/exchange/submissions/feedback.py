"""The job that fits a new submission and tells its owner what the fit found."""

from sqlalchemy.orm import Session

from server.store import fits, queries
from server.store.columns import failure_column, unpack
from server.store.engine import Database
from server.store.tables import StudyRow, SubmissionRow, TerminalRow
from shared_schema.errors import GreyboxError
from shared_schema.submission import Submission


def assess(database: Database, submission_id: str) -> None:
    """Safe to repeat. It uses the submission and the band that was asked for, so it can leak nothing."""
    from server.analysis.fit.quality import assess_quality

    with database.read() as session:
        row = session.get(SubmissionRow, submission_id)
        if row is None or row.document is None or (row.quality and not row.error):
            return
        band = queries.settings_of(session.get_one(StudyRow, row.study)).band
        submission = unpack(Submission, row.document)
        terminal = session.get(TerminalRow, (row.study, row.apparatus))
    fit = fits.StoredFits(database).obtain(submission, passive=bool(terminal and terminal.passive))
    quality = assess_quality(submission, fit, band)
    with database.write() as session:
        row = session.get(SubmissionRow, submission_id)
        if row and row.state != "withdrawn":
            row.quality, row.error = quality.model_dump_json(), None


def fail(session: Session, submission_id: str, error: GreyboxError) -> None:
    row = session.get(SubmissionRow, submission_id)
    if row and row.quality is None and row.state != "withdrawn":
        row.error = failure_column(error)
