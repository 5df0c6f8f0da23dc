"""The register of vendors."""

from collections.abc import Iterable

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.access.callers import Caller, record
from server.services.services import Services
from server.store import queries
from server.store.paging import FIRST_PAGE, page
from server.store.tables import VendorRow
from shared_schema.messages import NewVendor, Page, Paging, VendorInfo


def register(services: Services, caller: Caller, wanted: NewVendor) -> tuple[VendorInfo, bool]:
    """The vendor, and whether it is new. Naming a vendor in a study registers it too."""
    caller.require_unconfined_operator()
    with services.database.write() as session:
        added = add_missing(session, caller, [wanted.id])
        return _describe(session, session.get_one(VendorRow, wanted.id)), bool(added)


def add_missing(session: Session, caller: Caller, names: Iterable[str]) -> list[str]:
    """Register those that are new, and name them. This gives nobody access; only a token does."""
    added = sorted(set(names) - set(session.scalars(select(VendorRow.id))))
    for name in added:
        session.add(VendorRow(id=name))
        record(session, caller, "vendor.create", subject=name)
    return added


def listing(services: Services, caller: Caller, paging: Paging = FIRST_PAGE) -> Page[VendorInfo]:
    caller.require_unconfined_operator()
    with services.database.read() as session:
        query = select(VendorRow).order_by(VendorRow.created_at, VendorRow.id)
        return page(session, query, paging, lambda row: _describe(session, row))


def _describe(session: Session, row: VendorRow) -> VendorInfo:
    return VendorInfo(
        id=row.id, created_at=row.created_at, stored_bytes=queries.stored_bytes(session, row.id)
    )
