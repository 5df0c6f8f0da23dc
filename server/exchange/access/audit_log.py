"""Reading the audit log: all of it for the operator, and for a vendor who read its spectra."""

import json
from datetime import datetime
from typing import Any

from sqlalchemy import Select, func, select
from sqlalchemy.orm import aliased

from server.entitlement.timing import told_reads
from server.exchange.access import access
from server.exchange.access.callers import SPECTRA_READ, STUDY_DELETE, Caller
from server.services.services import Services
from server.store.paging import FIRST_PAGE, matching, page, page_of
from server.store.tables import AuditEvent
from shared_schema.messages import AuditEntry, Page, Paging, SpectraRead


def entries(
    services: Services,
    caller: Caller,
    paging: Paging = FIRST_PAGE,
    *,
    study: str | None = None,
    action: str | None = None,
) -> Page[AuditEntry]:
    caller.require("operator")
    query = matching(_visible_to(caller), (AuditEvent.study, study), (AuditEvent.action, action))
    with services.database.read() as session:
        return page(session, query, paging, _entry)


def spectra_reads(
    services: Services,
    caller: Caller,
    paging: Paging = FIRST_PAGE,
    *,
    study: str | None = None,
    views: bool = False,
) -> Page[SpectraRead]:
    """With `views`, also each time that a token in the vendor's name read one of its released views."""
    query = _visible_to(caller).filter_by(owner=access.vendor(caller))
    query = query.where(AuditEvent.action.in_([SPECTRA_READ, "view.read"] if views else [SPECTRA_READ]))
    with services.database.read() as session:
        reads = [_read(event) for event in session.scalars(matching(query, (AuditEvent.study, study)))]
    return page_of(told_reads(reads), paging)


def _visible_to(caller: Caller) -> Select[Any]:
    """Newest first. A confined token sees its own study, and not a deleted one that had the same name."""
    query = select(AuditEvent).order_by(AuditEvent.seq.desc())
    if caller.study is None:
        return query
    earlier = aliased(AuditEvent)
    deleted = select(func.max(earlier.seq)).where(
        earlier.study == caller.study, earlier.action == STUDY_DELETE
    )
    return query.filter_by(study=caller.study).where(
        AuditEvent.seq > func.coalesce(deleted.scalar_subquery(), 0)
    )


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
        purpose=detail.get("purpose", "view"),
        study=str(event.study),
        apparatus=detail.get("apparatus", []),
        token=event.token_id,
    )
