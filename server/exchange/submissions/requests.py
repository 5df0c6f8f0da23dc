"""What a vendor is asked for."""

from collections.abc import Iterator
from itertools import groupby
from typing import Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.access import access
from server.exchange.access.callers import Caller
from server.exchange.access.pseudonyms import opaque_id
from server.exchange.submissions.request_points import wanted_points
from server.services.services import Services
from server.store import queries
from server.store.ids import VendorId
from server.store.paging import FIRST_PAGE, matching, page_of
from server.store.tables import StudyRow, TerminalRow
from shared_schema.messages import Page, Paging
from shared_schema.submission import SpectrumRequest


def listing(
    services: Services,
    caller: Caller,
    paging: Paging = FIRST_PAGE,
    *,
    study: str | None = None,
    status: Literal["open", "answered"] | None = None,
) -> Page[SpectrumRequest]:
    vendor = access.vendor(caller)
    query = select(TerminalRow).filter_by(vendor=vendor)
    query = matching(query, (TerminalRow.study, caller.study), (TerminalRow.study, study))
    with services.database.read() as session:
        # By name, not in the network's order, which is the operator's.
        terminals = sorted(session.scalars(query), key=lambda row: (row.study, row.apparatus))
        found = [
            request
            for name, group in groupby(terminals, lambda row: row.study)
            for request in _requests(session, vendor, session.get_one(StudyRow, name), list(group))
            if status in (None, request.status)
        ]
    return page_of(found, paging)


def _requests(
    session: Session, vendor: VendorId, study: StudyRow, terminals: list[TerminalRow]
) -> Iterator[SpectrumRequest]:
    settings = queries.settings_of(study)
    submitted = queries.by_apparatus(queries.own_current_submissions(session, vendor, study.id))
    for terminal in terminals:
        for wanted in wanted_points(terminal, submitted[terminal.apparatus], settings.options.tolerance):
            yield SpectrumRequest(
                id=opaque_id(study, vendor, "request", terminal.apparatus, wanted.point.model_dump()),
                study=study.id,
                apparatus=terminal.apparatus,
                nominal_hz=terminal.nominal_hz,
                kv=terminal.kv,
                operating_point=wanted.point,
                band=settings.band,
                status="answered" if wanted.answered else "open",
            )
