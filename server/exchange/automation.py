"""A study that analyses, checks and releases by itself as submissions arrive.

One automatic analysis runs at a time. Submissions that arrive meanwhile are gathered into the next, and
the outdated one is not released, so a vendor's batch of uploads is released once.

The vendors whose submissions set off an analysis pay for it, and for its release, from their own budgets.
The study's first is the exception: it was asked for, so only the study pays. A vendor with nothing left can
still submit, and the next analysis uses what it sent, but it can neither start one nor hold one back.
"""

import json

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.analyses import analyses
from server.exchange.releases import releases
from server.exchange.studies import budget
from server.exchange.submissions.outstanding import in_use, outstanding
from server.exchange.submissions.usability import usable
from server.store import queries
from server.store.engine import Database
from server.store.ids import AnalysisId, StudyId
from server.store.tables import AnalysisRow, RunRow, StudyRow, SubmissionRow
from shared_schema.base import Notice

_OUTDATED = "The submissions or the network changed while it ran"
# Among an analysis's payers, this stands for the study itself. No vendor's name is empty.
_STUDY = ""


def submission_arrived(session: Session, submission: SubmissionRow) -> list[Notice]:
    """In the transaction that stores it, so that no crash can come between the two. Gives warnings."""
    study, vendor = queries.study(session, StudyId(submission.study)), submission.vendor
    settings = queries.settings_of(study)
    if not (settings.automation.analyse and usable([submission], settings.options)):
        return []
    spent = not budget.able_to_pay(session, study, [vendor], "analysis")
    study.analysis_due, study.due_vendors = True, json.dumps(sorted({vendor, *budget.waiting_vendors(study)}))
    _start_if_due(session, study)
    message = (
        "Your budget of automatic analyses in this study is spent. The submission is kept,"
        " and the next analysis will use it"
    )
    return [Notice(code="budget-spent", message=message, apparatus=submission.apparatus)] if spent else []


def settle(database: Database, run_id: str) -> None:
    """What follows a run's end. Safe to repeat, and does nothing until its analysis has ended."""
    with database.read() as session:
        run = session.get(RunRow, run_id)
        row = session.get_one(AnalysisRow, run.analysis) if run else None
        if row is None or not row.automatic or row.status in queries.OPEN:
            return
        analysis_id, study_id = AnalysisId(row.id), StudyId(row.study)
        likely = _awaits_release(session, row) and not _obstacle(session, row)
        policy = releases.present_policy(session, analysis_id)
    drafted = releases.draft(database, analysis_id, policy) if likely else None
    with database.write() as session:
        if (row := session.get(AnalysisRow, analysis_id)) is None:
            return
        study = queries.study(session, study_id)
        if _awaits_release(session, row):
            row.release_held = _obstacle(session, row)
            if drafted and not row.release_held:
                payers = budget.able_to_pay(session, study, filter(None, _payers(row)), "release")
                budget.charge(session, study, [None, *payers], "release", _cost(session, row))
                releases.publish(session, None, analysis_id, drafted)
        _start_if_due(session, study)


def start_waiting(database: Database) -> None:
    """Start the analyses that waited for a budget to be renewed, or for one that has since been deleted."""
    waiting = select(StudyRow).filter_by(analysis_due=True)
    with database.read() as session:
        if not any(_can_start(session, study) for study in session.scalars(waiting).all()):
            return
    with database.write() as session:
        for study in session.scalars(waiting).all():
            _start_if_due(session, study)


def _next_payers(session: Session, study: StudyRow) -> list[str]:
    """Who would pay for an analysis that started now."""
    if not study.analysis_due:
        return []
    waiting = budget.waiting_vendors(study)
    # A store from release 0.1.0 does not say whose submissions wait.
    if not waiting or not budget.has_analysed(session, study):
        return [_STUDY]
    return budget.able_to_pay(session, study, waiting, "analysis")


def _can_start(session: Session, study: StudyRow) -> bool:
    settings = queries.settings_of(study)
    if not (settings.automation.analyse and _next_payers(session, study)):
        return False
    last = _last_automatic(session, study)
    if last and last.status in queries.OPEN:
        return False
    return not outstanding(session, StudyId(study.id), settings.options)


def _start_if_due(session: Session, study: StudyRow) -> None:
    if not _can_start(session, study):
        return
    payers, last = _next_payers(session, study), _last_automatic(session, study)
    budget.charge(session, study, [None, *filter(None, payers)], "analysis", 1)
    # Those whose analysis was overtaken get their release from this one.
    if last and last.release_held == _OUTDATED:
        payers += _payers(last)
    study.analysis_due, study.due_vendors = False, None
    analysis_id = analyses.accept(session, None, StudyId(study.id), analyses.AS_THE_STUDY_SAYS)
    queries.analysis(session, analysis_id).payers = json.dumps(sorted(set(payers)))


def _last_automatic(session: Session, study: StudyRow) -> AnalysisRow | None:
    query = select(AnalysisRow).filter_by(study=study.id, automatic=True)
    return session.scalar(query.order_by(AnalysisRow.created_at.desc()).limit(1))


def _payers(row: AnalysisRow) -> list[str]:
    return json.loads(row.payers) if row.payers else [_STUDY]


def _awaits_release(session: Session, row: AnalysisRow) -> bool:
    automation = queries.settings_of(queries.study(session, StudyId(row.study))).automation
    return automation.release and row.status == "done" and not (row.released_at or row.release_held)


def _obstacle(session: Session, row: AnalysisRow) -> str | None:
    study = queries.study(session, StudyId(row.study))
    if _is_outdated(session, study, row):
        return _OUTDATED
    cost, left, payers = _cost(session, row), budget.cases_left(session, study), _payers(row)
    if cost > left:
        return f"It has {cost} cases, and the release budget has {left} left"
    if _STUDY not in payers and not budget.able_to_pay(session, study, payers, "release"):
        return f"It was set off by {', '.join(payers)}, whose release budget is spent"
    return None


def _is_outdated(session: Session, study: StudyRow, row: AnalysisRow) -> bool:
    if study.revision != row.revision or _next_payers(session, study):
        return True
    analysed = set(queries.inputs(session, AnalysisId(row.id)))
    current = set(in_use(session, StudyId(study.id), queries.settings_of(study).options))
    # Whoever still waits has no budget left, and must not keep the others from their release by resending.
    spent = budget.waiting_vendors(study)
    return any(s.vendor not in spent or s.state in ("withdrawn", "rejected") for s in analysed ^ current)


def _cost(session: Session, row: AnalysisRow) -> int:
    return sum(run.status == "done" for run in queries.runs(session, AnalysisId(row.id)))
