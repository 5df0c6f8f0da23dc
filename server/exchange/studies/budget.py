"""The budget of automatic releases.

Each released mode is one sample of the grid's impedance, and a vendor can set off an automatic release by
submitting. So they are budgeted by the number of cases disclosed. An operator's own releases are not.
"""

from datetime import timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from server.store.columns import now
from server.store.ids import StudyId
from server.store.tables import AnalysisRow
from shared_schema.study import Automation


def budget_left(session: Session, study_id: StudyId, automation: Automation) -> int:
    since = now() - timedelta(hours=automation.period_hours)
    query = select(func.sum(AnalysisRow.release_cost)).where(AnalysisRow.released_at > since)
    return max(0, automation.release_budget - int(session.scalar(query.filter_by(study=study_id)) or 0))
