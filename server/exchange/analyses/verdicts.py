"""Compliance verdicts, for the operator and for the compliance role, which sees no spectra or network."""

import json

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.entitlement.findings import compliance_report
from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.exchange.analyses.results import require_ended
from server.exchange.analyses.run_inputs import category_of
from server.services.services import Services
from server.store import queries
from server.store.columns import failure, unpack
from server.store.ids import AnalysisId, VerdictId
from server.store.paging import FIRST_PAGE, matching, page
from server.store.tables import AnalysisRow
from shared_schema.compliance import ComplianceReport, Finding
from shared_schema.messages import Page, Paging, VerdictInfo
from shared_schema.rules import RulePack


def report(services: Services, caller: Caller, analysis: str) -> ComplianceReport:
    with services.database.read() as session:
        verdict_id = access.verdict(session, caller, analysis)
        row = queries.analysis(session, verdict_id)
        require_ended(row)
        checked = full_report(session, verdict_id, with_causes=caller.role == "operator")
    with services.database.write() as session:
        record(session, caller, "compliance.read", study=row.study, subject=row.id)
    return checked


def listing(
    services: Services, caller: Caller, paging: Paging = FIRST_PAGE, *, study: str | None = None
) -> Page[VerdictInfo]:
    def describe(row: AnalysisRow) -> VerdictInfo:
        return VerdictInfo(
            analysis=row.id,
            study=row.study,
            created_at=row.created_at,
            status=row.status,
            verdict=row.verdict,
        )

    caller.require("operator", "compliance")
    query = matching(select(AnalysisRow), (AnalysisRow.study, caller.study), (AnalysisRow.study, study))
    with services.database.read() as session:
        return page(session, query.order_by(AnalysisRow.created_at.desc(), AnalysisRow.id), paging, describe)


def full_report(
    session: Session, analysis_id: AnalysisId | VerdictId, *, with_causes: bool
) -> ComplianceReport:
    """Over all runs. Only `with_causes` may its messages name buses and powers, as the operator's do."""
    from server.compliance import evaluate

    row = queries.analysis(session, analysis_id)
    pack = RulePack.model_validate_json(row.rules)
    findings: list[Finding] = []
    for run in queries.runs(session, analysis_id):
        if stopped := failure(run.error):
            findings += evaluate.unassessed(
                pack, stopped.as_error(), scenario=run.scenario, category=category_of(run)
            )
        elif run.report:
            findings += unpack(ComplianceReport, run.report).findings
    checked = evaluate.with_set_apart(evaluate.report(pack, findings), json.loads(row.set_apart or "[]"))
    return checked if with_causes else compliance_report(checked)
