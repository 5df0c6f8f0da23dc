"""Who still owes a submission."""

from sqlalchemy.orm import Session

from server.analysis.model.inputs import nearest
from server.store import queries
from server.store.ids import StudyId
from server.store.tables import TerminalRow
from shared_schema.options import Tolerance


def owing(session: Session, study_id: StudyId, tolerance: Tolerance) -> list[TerminalRow]:
    """The apparatus without which the base case cannot be analysed."""
    submitted = queries.by_apparatus(queries.current_submissions(session, study_id))
    return [
        terminal
        for terminal in queries.terminals(session, study_id)
        if not terminal.has_stand_in
        and nearest(submitted[terminal.apparatus], terminal.operating_point, tolerance) is None
    ]
