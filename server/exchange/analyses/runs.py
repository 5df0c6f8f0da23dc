"""The life of one job: the base case of an analysis, or one of its scenarios.

A job may run twice, and may be cancelled at any moment, so nothing here changes a run that has ended.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.access.callers import record
from server.exchange.analyses.compact import packed
from server.exchange.analyses.run_inputs import RunInputs
from server.exchange.studies.solving import port_points
from server.exchange.submissions import needs
from server.exchange.submissions.needs import Need
from server.store import queries
from server.store.columns import failure_column, now, pack
from server.store.ids import AnalysisId
from server.store.tables import RunRow
from shared_schema.compliance import Verdict
from shared_schema.errors import Code, GreyboxError
from shared_schema.result import Result, Stability

if TYPE_CHECKING:
    from server.analysis.fit.cache import FitCache

_WORST_FIRST: tuple[Verdict, ...] = ("fail", "inconclusive", "pass")


@dataclass(frozen=True)
class Outcome:
    """The documents are packed already, so the process that stores them parses nothing."""

    stability: Stability
    verdict: Verdict
    result: bytes
    report: bytes
    needs: Sequence[Need] = ()


def start(session: Session, run_id: str) -> int | None:
    """The number of this attempt, or None if the run has ended."""
    if (run := _open(session, run_id)) is None:
        return None
    run.status, run.attempts = "running", run.attempts + 1
    queries.analysis(session, AnalysisId(run.analysis)).status = "running"
    return run.attempts


def is_open(session: Session, run_id: str) -> bool:
    return _open(session, run_id) is not None


def open_runs(session: Session) -> list[str]:
    query = select(RunRow.id).where(RunRow.status.in_(queries.OPEN))
    return list(session.scalars(query.order_by(RunRow.analysis, RunRow.position)))


def set_progress(session: Session, run_id: str, stage: str, fraction: float) -> None:
    if run := _open(session, run_id):
        run.stage, run.fraction = stage, fraction


def compute(
    inputs: RunInputs,
    fits: "FitCache",
    progress: Callable[[str, float], None] | None = None,
    start: Result | None = None,
) -> Outcome:
    from server.analysis.pipeline import analyse
    from server.compliance.evaluate import evaluate, report, unassessed
    from server.compliance.listing import needed_modes

    network, submissions = inputs.network, inputs.submissions
    scenario, category = inputs.scenario, inputs.category
    # Nobody reads every mode of hundreds of scenarios, and on a large grid the rules need only a few.
    question = needed_modes(inputs.pack, network.nominal_hz) if inputs.in_large_sweep else None
    result = analyse(
        network,
        submissions,
        inputs.options,
        fits=fits,
        progress=progress,
        solved=inputs.solved,
        start=start,
        question=question,
    )
    try:
        findings = evaluate(
            inputs.pack,
            result,
            network,
            submissions,
            fits=fits,
            scenario=scenario,
            category=category,
            question=question,
        )
    except GreyboxError as error:
        # A rule that cannot be applied must not cost the operator the result.
        findings = unassessed(inputs.pack, error, scenario=scenario, category=category)
    checked, units = report(inputs.pack, findings), {unit.id: unit for unit in network.apparatus}
    return Outcome(
        result.stability,
        checked.verdict,
        packed(result, rounded=inputs.in_large_sweep),
        pack(checked),
        [Need(need, port_points(inputs.solved.flow, units[need.apparatus])) for need in result.needs],
    )


def finish(session: Session, run_id: str, outcome: Outcome) -> None:
    if run := _open(session, run_id):
        run.status, run.stage, run.fraction = "done", None, 1.0
        run.stability, run.verdict = outcome.stability, outcome.verdict
        run.result, run.report = outcome.result, outcome.report
        needs.record(session, queries.analysis(session, AnalysisId(run.analysis)), outcome.needs)
        _end_if_last(session, AnalysisId(run.analysis))


def fail(session: Session, run_id: str, error: GreyboxError) -> None:
    if run := _open(session, run_id):
        _mark_failed(run, error)
        _end_if_last(session, AnalysisId(run.analysis))


def cancel_all(session: Session, analysis_id: AnalysisId) -> None:
    """Workers notice that the runs have ended, and stop."""
    error = GreyboxError("The analysis was cancelled", Code.CANCELLED)
    for run in queries.runs(session, analysis_id):
        if run.status in queries.OPEN:
            _mark_failed(run, error)
    queries.analysis(session, analysis_id).error = failure_column(error)
    _end_if_last(session, analysis_id)


def _open(session: Session, run_id: str) -> RunRow | None:
    run = session.get(RunRow, run_id)
    return run if run and run.status in queries.OPEN else None


def _mark_failed(run: RunRow, error: GreyboxError) -> None:
    run.status, run.stage, run.fraction = "failed", None, 1.0
    run.verdict, run.error = "inconclusive", failure_column(error)


def _end_if_last(session: Session, analysis_id: AnalysisId) -> None:
    unfinished = select(RunRow.id).where(RunRow.analysis == analysis_id, RunRow.status.in_(queries.OPEN))
    if session.scalar(unfinished.limit(1)):
        return
    row, runs = queries.analysis(session, analysis_id), queries.runs(session, analysis_id)
    row.error = row.error or runs[0].error
    row.status, row.finished_at = "failed" if row.error else "done", now()
    row.verdict = next(verdict for verdict in _WORST_FIRST if any(run.verdict == verdict for run in runs))
    record(
        session, None, "analysis.end", study=row.study, subject=row.id, status=row.status, verdict=row.verdict
    )
