"""The operator's pages of tokens and of the audit log."""

from datetime import UTC, datetime
from functools import partial

from fastapi import Response

from server.exchange.access import audit_log, tokens, vendors
from server.exchange.studies import studies
from server.web.pages import fields
from server.web.pages.answers import FORM_CHECK, page, router_for, see
from server.web.pages.fields import Paged
from server.web.pages.visits import Form, SignedIn, Visit
from shared_schema.messages import IssuedToken, NewToken, Paging
from shared_schema.validation import validate

router = router_for("operator", prefix="/console")


@router.get("/tokens")
def all_tokens(visit: SignedIn, paging: Paged, study: str | None = None) -> Response:
    return _tokens_page(visit, paging, study, None)


@router.post("/tokens")
def create_token(visit: SignedIn, form: Form) -> Response:
    """Answers with the page itself: after a redirection, the secret would have to be kept somewhere."""
    wanted = validate(
        NewToken, {name: fields.text(form, name) for name in ("role", "vendor", "study", "label")}
    )
    return _tokens_page(visit, Paging(), wanted.study, tokens.create(visit.services, visit.caller, wanted))


@router.post("/tokens/{token}/revoke", dependencies=FORM_CHECK)
def revoke_token(visit: SignedIn, token: str) -> Response:
    tokens.revoke(visit.services, visit.caller, token)
    return see("/console/tokens")


@router.get("/audit")
def audit(visit: SignedIn, paging: Paged, study: str = "", action: str = "") -> Response:
    wanted = {"study": study or None, "action": action.strip() or None}
    entries = audit_log.entries(visit.services, visit.caller, paging, **wanted)
    return page(
        visit, "console/audit.html", None, entries=entries, paging=paging, studies=_studies(visit), **wanted
    )


def _tokens_page(visit: Visit, paging: Paging, study: str | None, issued: IssuedToken | None) -> Response:
    return page(
        visit,
        "console/tokens.html",
        tokens=tokens.listing(visit.services, visit.caller, paging),
        paging=paging,
        vendors=[
            vendor.id for vendor in fields.everything(partial(vendors.listing, visit.services, visit.caller))
        ],
        studies=_studies(visit),
        study=study,
        issued=issued,
        now=datetime.now(UTC),
    )


def _studies(visit: Visit) -> list[str]:
    return [study.id for study in fields.everything(partial(studies.listing, visit.services, visit.caller))]
