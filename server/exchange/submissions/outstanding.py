"""The submissions that an analysis would be given, and the apparatus for which one is still outstanding."""

from sqlalchemy.orm import Session

from server.analysis.model.inputs import figures_of, nearest
from server.exchange.submissions.usability import usable
from server.store import queries
from server.store.ids import StudyId
from server.store.tables import SubmissionRow, TerminalRow
from shared_schema.options import AnalysisOptions


def in_use(session: Session, study_id: StudyId, options: AnalysisOptions) -> list[SubmissionRow]:
    """The usable current submissions, newest first."""
    newest: dict[tuple[object, ...], SubmissionRow] = {}
    for row in usable(queries.current_submissions(session, study_id), options):
        # Two share a point if the later one was unusable when it came, and so superseded nothing.
        newest.setdefault((row.apparatus, *figures_of(row)), row)
    return list(newest.values())


def outstanding(session: Session, study_id: StudyId, options: AnalysisOptions) -> list[TerminalRow]:
    """The apparatus that need a submission before the base case can be analysed."""
    submitted = queries.by_apparatus(in_use(session, study_id, options))
    return [
        terminal
        for terminal in queries.terminals(session, study_id)
        if not (terminal.has_stand_in or terminal.has_dynamics)
        and nearest(submitted[terminal.apparatus], terminal.wanted_at(), options.tolerance) is None
    ]
