"""What needs no token: signing in and out, invitations, the assets, and the API reference."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, Request, Response
from starlette.datastructures import FormData

from server.exchange.access import invitations, sign_in, tokens
from server.exchange.access.callers import Caller
from server.services.services import services_of
from server.web import assets
from server.web.pages import fields
from server.web.pages.answers import FORM_CHECK, page, router_for, sections, see
from server.web.pages.visits import (
    MaybeSignedIn,
    SignedIn,
    Visit,
    cookie_name,
    local_address,
    require_own_origin,
)
from server.web.reference import reference_of
from shared_schema.errors import Code, GreyboxError

router = router_for()


async def _stranger_form(request: Request) -> AsyncIterator[FormData]:
    # The origin is checked here too, or another site could sign a reader in under that site's own token.
    require_own_origin(request)
    async with request.form(max_files=0, max_fields=4, max_part_size=8 * 1024) as form:
        yield form


@router.get("/")
def start(visit: MaybeSignedIn) -> Response:
    return see(sections(visit)[0][1]) if visit else page(None, "sign_in.html", next=None)


@router.post("/sign-in")
def enter(request: Request, form: Annotated[FormData, Depends(_stranger_form)]) -> Response:
    services = services_of(request)
    wanted = local_address(fields.text(form, "next"))
    try:
        caller = tokens.authenticate(services, (fields.text(form, "token") or "").strip())
    except GreyboxError as error:
        return _refused(request, error, wanted)
    services.throttle.admit(caller.token_id)
    caller.require("operator", "vendor", "compliance")
    visit = _start_session(request, caller)
    return _with_cookie(request, visit, see(wanted or sections(visit)[0][1]))


@router.get("/invitation/{secret}")
def invitation(request: Request, secret: str) -> Response:
    """Opening the link uses nothing up, since mail programs open links to scan them."""
    try:
        invited = invitations.pending(services_of(request), secret)
    except GreyboxError as error:
        return _refused(request, error)
    return page(None, "invitation.html", invited=invited)


@router.post("/invitation/{secret}", dependencies=[Depends(require_own_origin)])
def accept_invitation(request: Request, secret: str) -> Response:
    services = services_of(request)
    try:
        issued = invitations.accept(services, secret)
    except GreyboxError as error:
        return _refused(request, error)
    visit = _start_session(request, tokens.authenticate(services, issued.token))
    return _with_cookie(request, visit, page(visit, "welcome.html", issued=issued))


@router.post("/sign-out", dependencies=FORM_CHECK)
def leave(request: Request, visit: SignedIn) -> Response:
    sign_in.sign_out(visit.services, visit.secret)
    answer = see("/")
    answer.delete_cookie(cookie_name(request), httponly=True, secure=_secure(request))
    return answer


@router.get("/static/{asset}")
def static(asset: str, v: str = "") -> Response:
    if asset not in assets.NAMES:
        raise GreyboxError("There is no such file", Code.NOT_FOUND)
    found = assets.asset(asset)
    # Pages ask for an asset by its digest, so that address never has other content.
    keep = "public, max-age=31536000, immutable" if v == found.version else "no-cache"
    return Response(found.text, media_type=found.media_type, headers={"Cache-Control": keep})


@router.get("/reference")
def reference(request: Request, visit: MaybeSignedIn) -> Response:
    app = request.app
    return page(
        visit, "reference.html", reference=reference_of(app.openapi()), openapi_address=app.openapi_url
    )


def _refused(request: Request, error: GreyboxError, wanted: str | None = None) -> Response:
    """A wrong secret counts against the address that it came from, so that none can be guessed."""
    if error.code is not Code.UNAUTHENTICATED:
        raise error
    services_of(request).throttle.failed_sign_in(request.client.host if request.client else None)
    return page(None, "sign_in.html", error, next=wanted)


def _start_session(request: Request, caller: Caller) -> Visit:
    services = services_of(request)
    if earlier := request.cookies.get(cookie_name(request)):
        sign_in.sign_out(services, earlier)
    return Visit(services, caller, sign_in.sign_in(services, caller))


def _with_cookie(request: Request, visit: Visit, answer: Response) -> Response:
    answer.set_cookie(
        cookie_name(request), visit.secret, httponly=True, samesite="lax", secure=_secure(request)
    )
    return answer


def _secure(request: Request) -> bool:
    return request.url.scheme == "https"
