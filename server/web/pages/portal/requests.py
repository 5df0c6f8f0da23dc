"""The portal's page of requests, to which every upload returns."""

from functools import partial

from fastapi import Response

from server.exchange.submissions import requests
from server.web.pages import fields
from server.web.pages.answers import page
from server.web.pages.visits import Visit
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import GreyboxError
from shared_schema.messages import Receipt


def own_requests_of(visit: Visit) -> list[SpectrumRequest]:
    """The open ones first."""
    asked = fields.everything(partial(requests.listing, visit.services, visit.caller))
    return sorted(asked, key=lambda request: request.status != "open")


def requests_page(
    visit: Visit, study: str | None = None, receipt: Receipt | None = None, error: GreyboxError | None = None
) -> Response:
    asked = own_requests_of(visit)
    return page(visit, "portal/requests.html", error, requests=asked, study=study, receipt=receipt)
