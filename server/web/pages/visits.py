"""Who is behind a browser's request, and whether one of our own pages sent it."""

import hmac
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from starlette.datastructures import FormData

from server.exchange.access import sign_in
from server.exchange.access.callers import Caller
from server.services.services import Services, services_of
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import Role

# No form of ours comes near these.
_FORM_LIMITS = {"max_files": 32, "max_fields": 64, "max_part_size": 64 * 1024}


@dataclass(frozen=True)
class Visit:
    """A signed-in request."""

    services: Services
    caller: Caller
    secret: str

    @property
    def csrf(self) -> str:
        """Made from the cookie, which no other site can read, so processes need no shared key."""
        return hmac.new(self.secret.encode(), b"form", "sha256").hexdigest()


def cookie_name(request: Request) -> str:
    # Browsers refuse a __Host- cookie from a sibling domain or over plain HTTP, so none can be planted.
    return "__Host-greybox" if request.url.scheme == "https" else "greybox"


def current_visit(request: Request) -> Visit:
    secret = request.cookies.get(cookie_name(request))
    if not secret:
        raise GreyboxError("Sign in to see this page", Code.UNAUTHENTICATED)
    services = services_of(request)
    caller = sign_in.caller_of(services, secret)
    visit = Visit(services, caller, secret)
    request.state.token_id, request.state.visit = caller.token_id, visit
    services.throttle.admit(caller.token_id)
    return visit


def optional_visit(request: Request) -> Visit | None:
    try:
        return current_visit(request)
    except GreyboxError as error:
        if error.code is not Code.UNAUTHENTICATED:
            raise
        return None


SignedIn = Annotated[Visit, Depends(current_visit)]
MaybeSignedIn = Annotated[Visit | None, Depends(optional_visit)]


def only(*roles: Role) -> Callable[[Visit], None]:
    """A dependency that refuses other roles before any body is read. The use cases check again."""

    def check(visit: SignedIn) -> None:
        visit.caller.require(*roles)

    return check


def require_own_origin(request: Request) -> None:
    """Browsers say where a form came from, and a page cannot forge that. Other clients say nothing."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        own = site in ("same-origin", "none")
    else:
        own = origin is None or origin.partition("://")[2] == request.url.netloc
    if not own:
        raise GreyboxError("This form was sent from another site", Code.FORBIDDEN)


async def checked_form(request: Request, visit: SignedIn) -> AsyncIterator[FormData]:
    require_own_origin(request)
    async with request.form(**_FORM_LIMITS) as form:
        if not hmac.compare_digest(str(form.get("csrf", "")).encode(), visit.csrf.encode()):
            raise GreyboxError("This form is from an earlier session; reload its page", Code.FORBIDDEN)
        yield form


Form = Annotated[FormData, Depends(checked_form)]


def local_address(given: str | None) -> str | None:
    """The address if it is a path on this server. Anything else could lead a reader to another site."""
    if not given or not given.isprintable() or "\\" in given:
        return None
    return given if given.startswith("/") and not given.startswith("//") else None


def previous_address(request: Request) -> str | None:
    """The page of ours from which the request came."""
    referrer = request.headers.get("referer", "")
    origin = f"{request.url.scheme}://{request.url.netloc}"
    return local_address(referrer.removeprefix(origin)) if referrer.startswith(origin) else None
