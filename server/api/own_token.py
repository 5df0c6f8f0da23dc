"""What the holder of any token can do with it."""

from server.api.access import AnyRole, Exchange
from server.api.routing import new_router
from server.exchange.access import tokens
from shared_schema.messages import IssuedToken, TokenInfo

router = new_router("Any role")


@router.get("/token")
def get_own_token(services: Exchange, caller: AnyRole) -> TokenInfo:
    """The calling token's role, scope and expiry."""
    return tokens.own(services, caller)


@router.post("/token/rotate")
def rotate_own_token(services: Exchange, caller: AnyRole) -> IssuedToken:
    """Replace the calling token's secret at once. Its id and its expiry stay."""
    return tokens.rotate_own(services, caller)
