"""What the tabs of a study share."""

from functools import partial

from server.exchange.access import tokens
from server.exchange.studies import studies
from server.web.addresses import address
from server.web.pages import fields
from server.web.pages.visits import Visit
from shared_schema.messages import TokenInfo
from shared_schema.study import ApparatusStatus


def study_address(study: str, tab: str = "") -> str:
    return address("/console/studies/{}", study) + tab


def every_apparatus(visit: Visit, study: str) -> list[ApparatusStatus]:
    return fields.everything(partial(studies.apparatus, visit.services, visit.caller, study))


def vendor_tokens(visit: Visit, study: str) -> list[TokenInfo] | None:
    """The vendors' tokens that reach this study. None for an operator who may not list tokens."""
    if visit.caller.study:
        return None
    known = fields.everything(partial(tokens.listing, visit.services, visit.caller))
    return [token for token in known if token.vendor and token.study in (None, study)]
