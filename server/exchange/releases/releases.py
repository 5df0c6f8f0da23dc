"""Releases. The views are built once and stored, so no later change of policy or ownership alters them."""

from dataclasses import dataclass
from functools import cache, lru_cache, partial

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.entitlement.blurring import Offsets
from server.entitlement.figures import Protection
from server.entitlement.inference import could_infer
from server.entitlement.layers import OwnModel
from server.entitlement.views import entitled_view, joined
from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.exchange.access.pseudonyms import opaque_id
from server.exchange.analyses import analyses
from server.exchange.analyses.results import each_result, record_read, require_done
from server.isolation.numerics import Numerics
from server.services.services import Services
from server.store import queries
from server.store.columns import now, pack, unpack
from server.store.engine import Database
from server.store.fits import StoredFits
from server.store.ids import AnalysisId, StudyId
from server.store.paging import count
from server.store.tables import AnalysisRow, StudyRow, SubmissionRow, ViewRow
from shared_schema.compliance import ComplianceReport
from shared_schema.disclosed.policy import Policy
from shared_schema.disclosed.view import ReleasePreview, VendorView
from shared_schema.messages import AnalysisInfo
from shared_schema.rules import RulePack
from shared_schema.submission import Submission

# Up to this many results are parsed faster than another process could be asked to.
_INLINE_RUNS = 3


@dataclass(frozen=True)
class Release:
    policy: Policy
    views: dict[str, VendorView]


def preview(services: Services, caller: Caller, analysis: str, vendor: str) -> ReleasePreview:
    """What the vendor would get now or, after the release, what it got."""
    with services.database.read() as session:
        analysis_id = access.analysis(session, caller, analysis)
        row = require_done(queries.analysis(session, analysis_id))
        if vendor not in _parties(session, analysis_id):
            raise access.not_found("vendor in this analysis")
        study = queries.study(session, StudyId(row.study))
        names = [run.scenario for run in queries.runs(session, analysis_id) if run.scenario is not None]
        given = session.get(ViewRow, (analysis_id, vendor))
        view = unpack(VendorView, given.document) if given else None
        network = queries.network(session, StudyId(row.study), row.revision)
        others = select(ViewRow.analysis).filter_by(vendor=vendor).join(AnalysisRow)
        earlier = count(
            session, others.where(AnalysisRow.study == study.id, AnalysisRow.id != row.id, ViewRow.modes > 0)
        )
    view = view or _drafted(services, analysis_id).views[vendor]
    with services.database.write() as session:
        record_read(session, caller, analysis_id, "preview")
    aliases = {opaque_id(study, vendor, "scenario", name): name for name in names}
    inferred = could_infer(vendor, view, network, earlier)
    return ReleasePreview(vendor=vendor, view=view, scenario_names=aliases, could_infer=inferred)


def release(services: Services, caller: Caller, analysis: str) -> AnalysisInfo:
    """Open the vendors' views. Doing so again changes nothing."""
    with services.database.read() as session:
        analysis_id = access.analysis(session, caller, analysis)
        if require_done(queries.analysis(session, analysis_id)).released_at:
            return analyses.describe(session, analysis_id)
    drafted = _drafted(services, analysis_id)
    with services.database.write() as session:
        publish(session, caller, analysis_id, drafted)
        return analyses.describe(session, analysis_id)


def present_policy(session: Session, analysis_id: AnalysisId) -> Policy:
    study = queries.study(session, StudyId(queries.analysis(session, analysis_id).study))
    return queries.settings_of(study).policy


def draft(database: Database, analysis_id: AnalysisId, policy: Policy) -> Release:
    """The views of those who owned apparatus when it was analysed."""
    with database.read() as session:
        study = queries.study(session, StudyId(queries.analysis(session, analysis_id).study))
        parts: dict[str, dict[str, VendorView]] = {v: {} for v in _parties(session, analysis_id)}
        pack = RulePack.model_validate_json(queries.analysis(session, analysis_id).rules)
        on_new_plants = {rule.id for rule in pack.rules if rule.new_only}
        model = cache(partial(_own_model, database, study.id))
        offsets = {vendor: offsets_of(study, vendor) for vendor in parts}
        for run, result in each_result(session, analysis_id):
            findings = unpack(ComplianceReport, run.report or b"").findings
            for vendor, cases in parts.items():
                alias = run.scenario and opaque_id(study, vendor, "scenario", run.scenario)
                protection = Protection(offsets[vendor], model)
                cases[alias or ""] = entitled_view(
                    vendor, result, findings, policy, protection, analysis_id, study.id, alias, on_new_plants
                )
    return Release(policy, {vendor: joined(cases) for vendor, cases in parts.items()})


def offsets_of(study: StudyRow, vendor: str) -> Offsets:
    """Four identifiers make a key of 256 bits. None of them is ever shown."""
    return Offsets("".join(opaque_id(study, vendor, "blurring", part) for part in range(4)))


def publish(session: Session, caller: Caller | None, analysis_id: AnalysisId, drafted: Release) -> None:
    row = queries.analysis(session, analysis_id)
    if row.released_at:
        return
    row.released_at, row.release_held = now(), None
    for vendor, view in drafted.views.items():
        counts = {"modes": len(view.modes), "findings": len(view.findings)}
        session.add(ViewRow(analysis=analysis_id, vendor=vendor, document=pack(view), **counts))
    record(session, caller, "analysis.release", study=row.study, subject=row.id, policy=dict(drafted.policy))


def _drafted(services: Services, analysis_id: AnalysisId) -> Release:
    with services.database.read() as session:
        policy = present_policy(session, analysis_id)
        inline = len(queries.runs(session, analysis_id)) <= _INLINE_RUNS
    return _kept_draft(services.database, None if inline else services.numerics, analysis_id, policy)


# The operator previews each vendor in turn and then releases. A finished analysis never changes.
@lru_cache(maxsize=4)
def _kept_draft(
    database: Database, numerics: Numerics | None, analysis_id: AnalysisId, policy: Policy
) -> Release:
    return (
        numerics.call(draft, database, analysis_id, policy)
        if numerics
        else draft(database, analysis_id, policy)
    )


def _parties(session: Session, analysis_id: AnalysisId) -> set[str]:
    row = queries.analysis(session, analysis_id)
    return {unit.vendor for unit in queries.network(session, StudyId(row.study), row.revision).apparatus}


def _own_model(database: Database, study: str, digest: str) -> OwnModel | None:
    """The fit that the analysis used, made again if an upgrade has outdated it. None after a withdrawal."""
    fits = StoredFits(database)
    if fit := fits.get(digest):
        return fit
    with database.read() as session:
        document = session.scalar(select(SubmissionRow.document).filter_by(study=study, digest=digest))
    return fits.obtain(unpack(Submission, document)) if document else None
