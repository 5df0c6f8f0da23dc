"""Studies, their settings, and the state of their apparatus."""

import secrets
from collections.abc import Sequence
from typing import Any, Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.analysis.model.inputs import nearest
from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.exchange.studies import budget, revisions
from server.exchange.studies.overrides import overridden
from server.exchange.studies.terminals import set_demands
from server.exchange.submissions import submissions
from server.exchange.submissions.outstanding import outstanding
from server.exchange.submissions.request_points import wanted_points
from server.exchange.submissions.usability import usable
from server.services.services import Services
from server.store import queries
from server.store.ids import StudyId
from server.store.paging import FIRST_PAGE, count, matching, page, page_of
from server.store.tables import AnalysisRow, NetworkRow, ScenarioRow, StudyRow, SubmissionRow, TerminalRow
from shared_schema.base import Notice
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import Page, Paging
from shared_schema.options import AnalysisOptions
from shared_schema.result import PortInput
from shared_schema.study import ApparatusStatus, NewStudy, StudyInfo, StudySettings, VendorBudget


def create(services: Services, caller: Caller, wanted: NewStudy) -> StudyInfo:
    caller.require_unconfined_operator()
    revision = revisions.prepare(services, wanted.network)
    with services.database.write() as session:
        if session.get(StudyRow, wanted.id):
            message = f"Study {wanted.id!r} exists already; revise its network, or choose another id"
            raise GreyboxError(message, Code.CONFLICT)
        settings = wanted.settings.model_dump_json()
        session.add(StudyRow(id=wanted.id, settings=settings, secret=secrets.token_hex(32), revision=0))
        record(session, caller, "study.create", study=wanted.id, **_audited(wanted.settings))
        study_id = access.study(session, caller, wanted.id)
        return describe(session, study_id, revisions.store(services, session, caller, study_id, revision))


def listing(services: Services, caller: Caller, paging: Paging = FIRST_PAGE) -> Page[StudyInfo]:
    caller.require("operator")
    query = matching(select(StudyRow.id), (StudyRow.id, caller.study))
    with services.database.read() as session:
        query = query.order_by(StudyRow.created_at.desc(), StudyRow.id)
        return page(
            session, query, paging, lambda name: describe(session, access.study(session, caller, name))
        )


def get(services: Services, caller: Caller, study: str) -> StudyInfo:
    with services.database.read() as session:
        return describe(session, access.study(session, caller, study))


def change_settings(services: Services, caller: Caller, study: str, changes: StudySettings) -> StudyInfo:
    """Only the fields that were given change. Views already released stay as they are."""
    with services.database.write() as session:
        study_id = access.study(session, caller, study)
        row = queries.study(session, study_id)
        settings = overridden(queries.settings_of(row), changes)
        if "rules" in changes.model_fields_set:
            network = queries.network(session, study_id, row.revision)
            set_demands(queries.terminals(session, study_id), network, settings.rules)
        row.settings = settings.model_dump_json()
        record(session, caller, "study.settings", study=study_id, **_audited(settings))
        return describe(session, study_id)


def apparatus(
    services: Services,
    caller: Caller,
    study: str,
    paging: Paging = FIRST_PAGE,
    *,
    only_outstanding: bool = False,
) -> Page[ApparatusStatus]:
    with services.database.read() as session:
        study_id = access.study(session, caller, study)
        options = queries.settings_of(queries.study(session, study_id)).options
        sent = queries.by_apparatus(queries.current_submissions(session, study_id))
        terminals = (
            outstanding(session, study_id, options)
            if only_outstanding
            else queries.terminals(session, study_id)
        )
        return page_of([_status(session, row, sent[row.apparatus], options) for row in terminals], paging)


def budgets(
    services: Services, caller: Caller, study: str, paging: Paging = FIRST_PAGE
) -> Page[VendorBudget]:
    with services.database.read() as session:
        row = queries.study(session, access.study(session, caller, study))
        query = select(TerminalRow.vendor).filter_by(study=row.id).distinct().order_by(TerminalRow.vendor)
        return page(session, query, paging, lambda vendor: budget.describe(session, row, vendor))


def describe(session: Session, study_id: StudyId, warnings: Sequence[Notice] = ()) -> StudyInfo:
    row = queries.study(session, study_id)
    settings = queries.settings_of(row)
    network = session.get_one(NetworkRow, (study_id, row.revision))
    owners = session.scalars(select(TerminalRow.vendor).filter_by(study=study_id)).all()
    return StudyInfo(
        id=row.id,
        name=network.name,
        created_at=row.created_at,
        revision=row.revision,
        network_digest=network.digest,
        buses=network.buses,
        apparatus=len(owners),
        owed=len(outstanding(session, study_id, settings.options)),
        scenarios=count(session, select(ScenarioRow.name).filter_by(study=study_id)),
        analyses=count(session, select(AnalysisRow.id).filter_by(study=study_id)),
        vendors=sorted(set(owners)),
        settings=settings,
        release_budget_left=budget.cases_left(session, row),
        warnings=list(warnings),
    )


def _status(
    session: Session, terminal: TerminalRow, sent: list[SubmissionRow], options: AnalysisOptions
) -> ApparatusStatus:
    submitted = usable(sent, options)
    used = nearest(submitted, terminal.wanted_at(), options.tolerance)
    unusable = next((row for row in sent if row not in submitted), None)
    requests = (
        [] if terminal.has_dynamics and not sent else wanted_points(terminal, submitted, options.tolerance)
    )
    ports = [] if terminal.has_plain_port else terminal.ports
    return ApparatusStatus(
        apparatus=terminal.apparatus,
        vendor=terminal.vendor,
        bus=terminal.bus,
        operating_point=terminal.operating_point,
        state="submitted" if used else _without_submission(terminal),
        open_requests=sum(not wanted.answered for wanted in requests),
        submission=submissions.describe(session, used) if used else None,
        unusable=submissions.describe(session, unusable) if unusable and not used else None,
        ports=[PortInput(id=p.id, kind=p.kind, bus=p.bus, operating_point=p.operating_point) for p in ports],
        passive=terminal.passive,
    )


def _without_submission(terminal: TerminalRow) -> Literal["dynamics", "stand-in", "owed"]:
    return "dynamics" if terminal.has_dynamics else "stand-in" if terminal.has_stand_in else "owed"


def _audited(settings: StudySettings) -> dict[str, Any]:
    return {
        "policy": settings.policy.model_dump(),
        "automation": settings.automation.model_dump(),
        "retention_days": settings.retention_days,
        "rules": settings.rules.digest() if settings.rules else None,
    }
