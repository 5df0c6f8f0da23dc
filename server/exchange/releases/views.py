"""A vendor's released views. Nothing here can reach a result."""

import json

from sqlalchemy import select

from server.entitlement.timing import told_time
from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.services.services import Services
from server.store.columns import unpack, unpack_json
from server.store.paging import FIRST_PAGE, matching, page, page_of
from server.store.tables import AnalysisRow, ViewRow
from shared_schema.disclosed.kit import Kits
from shared_schema.disclosed.view import VendorView, ViewFinding, ViewMode
from shared_schema.messages import Page, Paging, ReleaseInfo
from shared_schema.validation import Model


def listing(
    services: Services, caller: Caller, paging: Paging = FIRST_PAGE, *, study: str | None = None
) -> Page[ReleaseInfo]:
    """The most recent analysis first, whenever it was released."""
    query = select(ViewRow).filter_by(vendor=access.vendor(caller)).join(AnalysisRow)
    query = matching(query, (AnalysisRow.study, caller.study), (AnalysisRow.study, study))
    with services.database.read() as session:

        def describe(row: ViewRow) -> ReleaseInfo:
            analysis = session.get_one(AnalysisRow, row.analysis)
            return ReleaseInfo(
                id=analysis.id,
                study=analysis.study,
                released_at=analysis.released_at
                and told_time(analysis.released_at, automatic=analysis.automatic),
                modes=row.modes,
                findings=row.findings,
            )

        return page(session, query.order_by(AnalysisRow.created_at.desc(), AnalysisRow.id), paging, describe)


def view(services: Services, caller: Caller, analysis: str) -> VendorView:
    return unpack(VendorView, _read(services, caller, analysis))


def modes(services: Services, caller: Caller, analysis: str, paging: Paging = FIRST_PAGE) -> Page[ViewMode]:
    return _page(ViewMode, "modes", _read(services, caller, analysis), paging)


def findings(
    services: Services, caller: Caller, analysis: str, paging: Paging = FIRST_PAGE
) -> Page[ViewFinding]:
    return _page(ViewFinding, "findings", _read(services, caller, analysis), paging)


def kits(services: Services, caller: Caller, analysis: str) -> Kits:
    """The pre-check kits that came with the view. There are none unless the operator has released one."""
    with services.database.write() as session:
        row, study = access.view(session, caller, analysis)
        if row.kit is None:
            return Kits(analysis=row.analysis, study=study)
        detail = {"subject": row.analysis, "owner": row.vendor, "purpose": "kit download"}
        record(session, caller, "view.read", study=study, **detail)
        return unpack(Kits, row.kit)


def kit_apparatus(services: Services, caller: Caller, analysis: str) -> list[str]:
    """Those of the vendor's apparatus that have a kit."""
    with services.database.read() as session:
        row, _ = access.view(session, caller, analysis)
        return [kit.apparatus for kit in unpack(Kits, row.kit).kits] if row.kit else []


def _page(kind: type[Model], field: str, packed: bytes, paging: Paging) -> Page[Model]:
    """Only the page's own items are validated, which is most of the work on a large view."""
    found = page_of(json.loads(unpack_json(packed))[field], paging)
    items = [kind.model_validate(item) for item in found.items]
    return Page(items=items, total=found.total, next_offset=found.next_offset)


def _read(services: Services, caller: Caller, analysis: str) -> bytes:
    with services.database.write() as session:
        row, study = access.view(session, caller, analysis)
        record(session, caller, "view.read", study=study, subject=row.analysis, owner=row.vendor)
        return row.document
