"""What a vendor is asked for."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.entitlement.requests import told_need
from server.exchange.access import access
from server.exchange.access.callers import Caller
from server.exchange.access.pseudonyms import opaque_id
from server.exchange.submissions.request_points import demand_of, hull, wanted_points
from server.exchange.submissions.usability import usable
from server.services.services import Services
from server.store import queries
from server.store.ids import VendorId
from server.store.paging import FIRST_PAGE, matching, page_of
from server.store.tables import StudyRow, SubmissionRow, TerminalRow
from shared_schema.disclosed.request import RequestPort, SpectrumRequest
from shared_schema.messages import Page, Paging
from shared_schema.study import StudySettings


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
        yield from requests_for(
            terminal, submitted[terminal.apparatus], settings, partial(opaque_id, study, vendor, "request")
        )


def requests_for(
    terminal: TerminalRow,
    sent: Sequence[SubmissionRow],
    settings: StudySettings,
    identify: Callable[..., str],
) -> Iterator[SpectrumRequest]:
    """One apparatus's requests. `identify` makes an id from all that a request stands for."""
    # An apparatus with the operator's own dynamic model needs no spectrum, unless its vendor has sent one.
    if terminal.has_dynamics and not sent:
        return
    least, demand = settings.options.band_to_cover(terminal.nominal_hz), demand_of(terminal)
    for wanted in wanted_points(terminal, usable(sent, settings.options), settings.options.tolerance):
        required = hull(least, wanted.required or least)
        needs = [told_need(need.what, need.band) for need in wanted.needs]
        ports = [
            RequestPort(id=port.id, kind=port.kind, kv=port.kv, operating_point=point)
            for port, point in zip(terminal.ports, wanted.points, strict=True)
        ]
        # A new need makes a new request, so that an agent which watches for those answers it.
        meaning = [*(point.model_dump() for point in wanted.points), *(need.message for need in needs)]
        yield SpectrumRequest(
            id=identify(terminal.apparatus, *meaning),
            study=terminal.study,
            apparatus=terminal.apparatus,
            nominal_hz=terminal.nominal_hz,
            kv=terminal.kv,
            operating_point=wanted.points[0],
            ports=[] if terminal.has_plain_port else ports,
            band=hull(settings.band, required, *(need.band for need in needs if need.band)),
            status="answered" if wanted.answered else "open",
            required_band=required,
            needs=needs,
            power_known=terminal.passive or all(port.known for port in terminal.ports),
            max_step_hz=demand.max_step_hz,
            step_band=demand.step_band,
        )
