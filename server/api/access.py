"""Bearer tokens. The role is checked here before any body is read, and again by each use case."""

from collections.abc import Callable
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPBearer

from server.exchange.access import tokens
from server.exchange.access.callers import Caller
from server.services.services import Services, services_of
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import Role

# It only states the scheme in the OpenAPI document.
_BEARER = HTTPBearer(auto_error=False)


def authenticate(request: Request) -> Caller:
    """The token's holder, within its rate limit. This blocks, so call it from a thread."""
    services = services_of(request)
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise GreyboxError("Send a token, in the header `Authorization: Bearer TOKEN`", Code.UNAUTHENTICATED)
    try:
        caller = tokens.authenticate(services, secret.strip())
    except GreyboxError:
        services.throttle.failed_sign_in(request.client.host if request.client else "")
        raise
    request.state.token_id = caller.token_id
    services.throttle.admit(caller.token_id)
    return caller


def _admitting(*roles: Role) -> Callable[..., Caller]:
    def admit(request: Request, _: Annotated[object, Depends(_BEARER)]) -> Caller:
        caller = authenticate(request)
        if roles:
            caller.require(*roles)
        return caller

    return admit


async def _services(request: Request) -> Services:
    return services_of(request)


Exchange = Annotated[Services, Depends(_services)]
AnyRole = Annotated[Caller, Depends(_admitting())]
Operator = Annotated[Caller, Depends(_admitting("operator"))]
VerdictReader = Annotated[Caller, Depends(_admitting("operator", "compliance"))]
Vendor = Annotated[Caller, Depends(_admitting("vendor"))]
