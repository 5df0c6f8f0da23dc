"""Vendors, tokens and the audit log."""

from typing import Annotated

from fastapi import Request, Response

from server.api.access import Exchange, Operator
from server.api.bodies import Filter, Paged, body
from server.api.routing import new_router
from server.exchange.access import audit_log, invitations, tokens, vendors
from shared_schema.messages import (
    AuditEntry,
    Invitation,
    IssuedToken,
    NewInvitation,
    NewToken,
    NewVendor,
    Page,
    Rotation,
    TokenInfo,
    VendorInfo,
)

router = new_router("Operator: parties")


@router.post(
    "/vendors", status_code=201, responses={200: {"model": VendorInfo, "description": "Registered already"}}
)
def register_vendor(
    services: Exchange, caller: Operator, wanted: Annotated[NewVendor, body(NewVendor)], response: Response
) -> VendorInfo:
    """Register a vendor. A study registers those that its network names, so the order does not matter."""
    vendor, is_new = vendors.register(services, caller, wanted)
    response.status_code = 201 if is_new else 200
    return vendor


@router.get("/vendors")
def list_vendors(services: Exchange, caller: Operator, paging: Paged) -> Page[VendorInfo]:
    return vendors.listing(services, caller, paging)


@router.post("/tokens", status_code=201)
def create_token(
    services: Exchange, caller: Operator, wanted: Annotated[NewToken, body(NewToken)]
) -> IssuedToken:
    """The secret is shown only in this answer."""
    return tokens.create(services, caller, wanted)


@router.post("/studies/{study}/invitations", status_code=201)
def invite_vendor(
    services: Exchange,
    caller: Operator,
    study: str,
    wanted: Annotated[NewInvitation, body(NewInvitation)],
    request: Request,
) -> Invitation:
    """A link to send to a vendor. It works once, and gives whoever accepts it a token for this study."""
    return invitations.invite(services, caller, study, wanted, str(request.base_url))


@router.get("/tokens")
def list_tokens(services: Exchange, caller: Operator, paging: Paged) -> Page[TokenInfo]:
    return tokens.listing(services, caller, paging)


@router.delete("/tokens/{token}", status_code=204)
def revoke_token(services: Exchange, caller: Operator, token: str) -> None:
    """By its id. The token and its browser sessions end at once."""
    tokens.revoke(services, caller, token)


@router.post("/tokens/{token}/rotate")
def rotate_token(
    services: Exchange,
    caller: Operator,
    token: str,
    rotation: Annotated[Rotation, body(Rotation, required=False)],
) -> IssuedToken:
    """Give a token a new secret and a new lifetime. Its id stays."""
    return tokens.rotate(services, caller, token, rotation)


@router.get("/audit")
def list_audit_entries(
    services: Exchange, caller: Operator, paging: Paged, study: Filter = None, action: Filter = None
) -> Page[AuditEntry]:
    """Newest first."""
    return audit_log.entries(services, caller, paging, study=study, action=action)
