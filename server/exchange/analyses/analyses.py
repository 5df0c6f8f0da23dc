"""Starting, following and cancelling analyses."""

import json
from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from server import jobs
from server.analysis.limits import require_within_limits
from server.compliance.packs import default_pack
from server.exchange.access import access
from server.exchange.access.callers import Caller, record, record_spectra_read
from server.exchange.analyses.runs import cancel_all
from server.exchange.studies.overrides import overridden
from server.exchange.submissions import submissions
from server.exchange.submissions.outstanding import in_use, outstanding
from server.exchange.submissions.usability import why_unusable
from server.services.services import Services
from server.store import queries
from server.store.columns import failure, new_id
from server.store.ids import AnalysisId, StudyId
from server.store.paging import FIRST_PAGE, page, page_of
from server.store.tables import AnalysisInputRow, AnalysisRow, NetworkRow, RunRow, ScenarioRow, SubmissionRow
from shared_schema.errors import Code, GreyboxError, InputError, Problem
from shared_schema.messages import AnalysisInfo, NewAnalysis, Page, Paging, RunInfo, SubmissionInfo
from shared_schema.options import AnalysisOptions
from shared_schema.version import VERSION

AS_THE_STUDY_SAYS = NewAnalysis()
_WITHDRAWN = select(SubmissionRow.apparatus).filter_by(state="withdrawn").join(AnalysisInputRow)


def start(
    services: Services, caller: Caller, study: str, wanted: NewAnalysis = AS_THE_STUDY_SAYS
) -> AnalysisInfo:
    """A grid past the limits of an analysis is refused here, and not by each of its jobs."""
    with services.database.read() as session:
        study_id = access.study(session, caller, study)
        row = queries.study(session, study_id)
        options = overridden(queries.settings_of(row).options, wanted.options)
        require_within_limits(queries.network(session, study_id, row.revision), options)
    with services.database.write() as session:
        return describe(session, accept(session, caller, access.study(session, caller, study), wanted))


def accept(session: Session, caller: Caller | None, study_id: StudyId, wanted: NewAnalysis) -> AnalysisId:
    """Fix the inputs and queue one job for each case. With no caller, the study started it by itself."""
    study = queries.study(session, study_id)
    settings = queries.settings_of(study)
    options = overridden(settings.options, wanted.options)
    known = queries.scenarios(session, study_id)
    scenarios = _chosen(known, wanted.scenarios)
    require_submissions(session, study_id, options)
    row = AnalysisRow(
        id=new_id(),
        study=study_id,
        revision=study.revision,
        network_digest=session.get_one(NetworkRow, (study_id, study.revision)).digest,
        options=options.model_dump_json(),
        rules=(wanted.rules or settings.rules or default_pack()).model_dump_json(),
        software_version=VERSION,
        automatic=caller is None,
        set_apart=json.dumps([s.name for s in known if s.set_apart]) if wanted.scenarios is None else None,
    )
    session.add(row)
    record(session, caller, "analysis.start", study=study_id, subject=row.id, scenarios=len(scenarios))
    used = in_use(session, study_id, options)
    session.add_all(AnalysisInputRow(analysis=row.id, submission=submission.id) for submission in used)
    record_spectra_read(session, caller, used, "analysis", row.id)
    for position, (name, definition) in enumerate([(None, None), *((s.name, s.document) for s in scenarios)]):
        run = RunRow(id=new_id(), analysis=row.id, position=position, scenario=name, definition=definition)
        session.add(run)
        jobs.enqueue_run(session, run.id)
    return AnalysisId(row.id)


def listing(
    services: Services, caller: Caller, study: str, paging: Paging = FIRST_PAGE
) -> Page[AnalysisInfo]:
    with services.database.read() as session:
        query = select(AnalysisRow.id).filter_by(study=access.study(session, caller, study))
        query = query.order_by(AnalysisRow.created_at.desc(), AnalysisRow.id)
        return page(session, query, paging, lambda name: describe(session, AnalysisId(name)))


def get(services: Services, caller: Caller, analysis: str) -> AnalysisInfo:
    with services.database.read() as session:
        return describe(session, access.analysis(session, caller, analysis))


def runs(services: Services, caller: Caller, analysis: str, paging: Paging = FIRST_PAGE) -> Page[RunInfo]:
    with services.database.read() as session:
        query = select(RunRow).filter_by(analysis=access.analysis(session, caller, analysis))
        return page(session, query.order_by(RunRow.position), paging, _describe_run)


def inputs(
    services: Services, caller: Caller, analysis: str, paging: Paging = FIRST_PAGE
) -> Page[SubmissionInfo]:
    with services.database.read() as session:
        rows = queries.inputs(session, access.analysis(session, caller, analysis))
        return page_of([submissions.describe(session, row) for row in rows], paging)


def cancel(services: Services, caller: Caller, analysis: str) -> AnalysisInfo:
    """It ends as `failed`, with the code `cancelled`. Cancelling it again changes nothing."""
    with services.database.write() as session:
        analysis_id = access.analysis(session, caller, analysis)
        row = queries.analysis(session, analysis_id)
        if row.status in queries.OPEN:
            record(session, caller, "analysis.cancel", study=row.study, subject=row.id)
            cancel_all(session, analysis_id)
        elif not ((error := failure(row.error)) and error.code == Code.CANCELLED):
            raise GreyboxError("The analysis has ended already", Code.CONFLICT)
        return describe(session, analysis_id)


def describe(session: Session, analysis_id: AnalysisId) -> AnalysisInfo:
    row, cases = queries.analysis(session, analysis_id), queries.runs(session, analysis_id)
    return AnalysisInfo(
        id=row.id,
        study=row.study,
        status=row.status,
        automatic=row.automatic,
        created_at=row.created_at,
        finished_at=row.finished_at,
        released_at=row.released_at,
        release_held=row.release_held,
        stage=next((run.stage for run in cases if run.status == "running"), None),
        fraction=sum(run.fraction for run in cases) / len(cases),
        runs=len(cases),
        runs_done=sum(run.status == "done" for run in cases),
        runs_failed=sum(run.status == "failed" for run in cases),
        stability=cases[0].stability,
        verdict=row.verdict,
        error=failure(row.error),
        revision=row.revision,
        network_digest=row.network_digest,
        options=AnalysisOptions.model_validate_json(row.options),
        software_version=row.software_version,
        withdrawn=sorted(set(session.scalars(_WITHDRAWN.where(AnalysisInputRow.analysis == analysis_id)))),
        set_apart=json.loads(row.set_apart or "[]"),
    )


def _describe_run(run: RunRow) -> RunInfo:
    return RunInfo(
        scenario=run.scenario,
        status=run.status,
        stage=run.stage,
        fraction=run.fraction,
        stability=run.stability,
        verdict=run.verdict,
        error=failure(run.error),
    )


def _chosen(scenarios: Sequence[ScenarioRow], names: list[str] | None) -> Sequence[ScenarioRow]:
    if names is None:
        return [row for row in scenarios if not row.set_apart]
    wanted = set(names)
    if unknown := sorted(wanted - {row.name for row in scenarios}):
        problems = [Problem("scenarios", f"the study has no scenario {name!r}") for name in unknown]
        raise InputError("The analysis cannot start", problems=problems)
    return [row for row in scenarios if row.name in wanted]


def require_submissions(session: Session, study_id: StudyId, options: AnalysisOptions) -> None:
    sent = queries.by_apparatus(queries.current_submissions(session, study_id))
    problems = []
    for row in outstanding(session, study_id, options):
        cause = f"{row.vendor} has sent no spectrum near the solved operating point"
        if reason := next(filter(None, (why_unusable(one, options) for one in sent[row.apparatus])), None):
            cause = f"{row.vendor} has sent a spectrum that cannot be used. {reason}"
        problems.append(Problem(row.apparatus, cause))
    if problems:
        message = "Submissions are missing; wait for them, or give those apparatus stand-ins"
        raise GreyboxError(message, Code.MISSING_SUBMISSION, problems)
