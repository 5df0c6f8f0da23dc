"""A study that analyses, checks and releases by itself as submissions arrive.

One automatic analysis runs at a time. Submissions that arrive meanwhile are gathered into the next, and
the outdated one is not released, so a vendor's batch of uploads spends the budget once.
"""

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.analyses import analyses
from server.exchange.releases import releases
from server.exchange.studies.budget import budget_left
from server.exchange.submissions.outstanding import owing
from server.store import queries
from server.store.engine import Database
from server.store.ids import AnalysisId, StudyId
from server.store.tables import AnalysisRow, RunRow, SubmissionRow


def submission_arrived(session: Session, submission: SubmissionRow) -> None:
    """In the transaction that stores it, so that no crash can come between the two."""
    study_id = StudyId(submission.study)
    study = queries.study(session, study_id)
    study.analysis_due = queries.settings_of(study).automation.analyse
    _start_if_due(session, study_id)


def settle(database: Database, run_id: str) -> None:
    """What follows a run's end. Safe to repeat, and does nothing until its analysis has ended."""
    with database.read() as session:
        analysis_id = AnalysisId(session.get_one(RunRow, run_id).analysis)
        row = queries.analysis(session, analysis_id)
        if not row.automatic or row.status in queries.OPEN:
            return
        likely = _awaits_release(session, row) and not _obstacle(session, row)
        policy = releases.present_policy(session, analysis_id)
    drafted = releases.draft(database, analysis_id, policy) if likely else None
    with database.write() as session:
        row = queries.analysis(session, analysis_id)
        if _awaits_release(session, row):
            row.release_held = _obstacle(session, row)
            if drafted and not row.release_held:
                row.release_cost = _cost(session, row)
                releases.publish(session, None, analysis_id, drafted)
        _start_if_due(session, StudyId(row.study))


def _start_if_due(session: Session, study_id: StudyId) -> None:
    study = queries.study(session, study_id)
    settings = queries.settings_of(study)
    if not (study.analysis_due and settings.automation.analyse):
        return
    busy = select(AnalysisRow.id).filter_by(study=study_id, automatic=True)
    if session.scalar(busy.where(AnalysisRow.status.in_(queries.OPEN)).limit(1)):
        return
    if not owing(session, study_id, settings.options.tolerance):
        study.analysis_due = False
        analyses.accept(session, None, study_id, analyses.AS_THE_STUDY_SAYS)


def _awaits_release(session: Session, row: AnalysisRow) -> bool:
    automation = queries.settings_of(queries.study(session, StudyId(row.study))).automation
    return automation.release and row.status == "done" and not (row.released_at or row.release_held)


def _obstacle(session: Session, row: AnalysisRow) -> str | None:
    study_id = StudyId(row.study)
    study = queries.study(session, study_id)
    analysed = {submission.id for submission in queries.inputs(session, AnalysisId(row.id))}
    current = {submission.id for submission in queries.current_submissions(session, study_id)}
    if study.analysis_due or analysed != current or study.revision != row.revision:
        return "The submissions or the network changed while it ran"
    cost, left = _cost(session, row), budget_left(session, study_id, queries.settings_of(study).automation)
    return f"It has {cost} cases, and the release budget has {left} left" if cost > left else None


def _cost(session: Session, row: AnalysisRow) -> int:
    return sum(run.status == "done" for run in queries.runs(session, AnalysisId(row.id)))
