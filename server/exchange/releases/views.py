"""A vendor's released views. Nothing here can reach a result."""

from sqlalchemy import select

from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.services.services import Services
from server.store.columns import unpack
from server.store.paging import FIRST_PAGE, matching, page
from server.store.tables import AnalysisRow, ViewRow
from shared_schema.messages import Page, Paging, ReleaseInfo
from shared_schema.view import VendorView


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
                released_at=analysis.released_at,
                modes=row.modes,
                findings=row.findings,
            )

        return page(session, query.order_by(AnalysisRow.created_at.desc(), AnalysisRow.id), paging, describe)


def view(services: Services, caller: Caller, analysis: str) -> VendorView:
    with services.database.write() as session:
        row, study = access.view(session, caller, analysis)
        record(session, caller, "view.read", study=study, subject=row.analysis, owner=row.vendor)
        packed = row.document
    return unpack(VendorView, packed)
