"""What a scan of a black-box network must hold, for the operator who uploads it."""

from functools import partial
from itertools import islice

from server.exchange.access import access
from server.exchange.access.callers import Caller
from server.exchange.access.pseudonyms import opaque_id
from server.exchange.submissions.requests import requests_for
from server.services.services import Services
from server.store import queries
from shared_schema.disclosed.request import SpectrumRequest


def requests(services: Services, caller: Caller, study: str) -> list[SpectrumRequest]:
    """One for each black box, since one spectrum serves it in every scenario."""
    with services.database.read() as session:
        study_id = access.study(session, caller, study)
        row = queries.study(session, study_id)
        settings, sent = (
            queries.settings_of(row),
            queries.by_apparatus(queries.current_submissions(session, study_id)),
        )
        return [
            request
            for terminal in queries.terminals(session, study_id)
            if terminal.passive
            for identify in [partial(opaque_id, row, terminal.vendor, "request")]
            for request in islice(requests_for(terminal, sent[terminal.apparatus], settings, identify), 1)
        ]
