"""Reading the audit log: all of it for the operator, and for a vendor who read its spectra."""

import json
from datetime import datetime

from sqlalchemy import select

from server.exchange.access import access
from server.exchange.access.callers import SPECTRA_READ, Caller
from server.services.services import Services
from server.store.paging import FIRST_PAGE, matching, page
from server.store.tables import AuditEvent
from shared_schema.messages import AuditEntry, Page, Paging, SpectraRead

_NEWEST_FIRST = select(AuditEvent).order_by(AuditEvent.seq.desc())


def entries(
    services: Services,
    caller: Caller,
    paging: Paging = FIRST_PAGE,
    *,
    study: str | None = None,
    action: str | None = None,
) -> Page[AuditEntry]:
    caller.require("operator")
    filters = [(AuditEvent.study, caller.study), (AuditEvent.study, study), (AuditEvent.action, action)]
    with services.database.read() as session:
        return page(session, matching(_NEWEST_FIRST, *filters), paging, _entry)


def spectra_reads(
    services: Services, caller: Caller, paging: Paging = FIRST_PAGE, *, study: str | None = None
) -> Page[SpectraRead]:
    query = _NEWEST_FIRST.filter_by(owner=access.vendor(caller), action=SPECTRA_READ)
    query = matching(query, (AuditEvent.study, caller.study), (AuditEvent.study, study))
    with services.database.read() as session:
        return page(session, query, paging, _read)


def _entry(event: AuditEvent) -> AuditEntry:
    return AuditEntry(
        seq=event.seq,
        at=datetime.fromisoformat(event.at),
        action=event.action,
        role=event.role,
        token=event.token_id,
        vendor=event.vendor,
        study=event.study,
        subject=event.subject,
        owner=event.owner,
        detail=json.loads(event.detail),
        hash=event.hash,
    )


def _read(event: AuditEvent) -> SpectraRead:
    # No sequence number: the gaps between them would count what other parties do.
    detail = json.loads(event.detail)
    return SpectraRead(
        at=datetime.fromisoformat(event.at),
        role=event.role or "server",
        purpose=detail["purpose"],
        study=str(event.study),
        apparatus=detail["apparatus"],
    )
