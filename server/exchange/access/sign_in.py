"""Browser sessions. Each stands for a token, and ends when that is revoked, rotated or expires."""

from datetime import timedelta

from sqlalchemy import delete

from server.exchange.access.callers import Caller, record
from server.exchange.access.tokens import digest_of, holder, new_secret
from server.services.services import Services
from server.store.columns import now
from server.store.tables import BrowserSessionRow, TokenRow
from shared_schema.errors import Code, GreyboxError

# One shift in a control room.
LIFETIME = timedelta(hours=12)


def sign_in(services: Services, caller: Caller) -> str:
    """The secret for the cookie."""
    secret = new_secret()
    with services.database.write(urgent=True) as session:
        token = session.get_one(TokenRow, caller.token_id)
        ends = now() + LIFETIME
        if token.old_expires_at and token.old_expires_at > now():
            # The caller may hold only the secret that is being retired.
            ends = min(ends, token.old_expires_at)
        session.execute(delete(BrowserSessionRow).where(BrowserSessionRow.expires_at <= now()))
        session.add(BrowserSessionRow(digest=digest_of(secret), token_id=token.id, expires_at=ends))
        record(session, caller, "token.sign-in", study=caller.study, subject=token.id)
    return secret


def caller_of(services: Services, secret: str) -> Caller:
    with services.database.read() as session:
        row = session.get(BrowserSessionRow, digest_of(secret))
        if row is None or row.expires_at <= now():
            raise GreyboxError("The session has ended; sign in again", Code.UNAUTHENTICATED)
        return holder(session.get(TokenRow, row.token_id))


def sign_out(services: Services, secret: str) -> None:
    with services.database.write() as session:
        session.execute(delete(BrowserSessionRow).filter_by(digest=digest_of(secret)))
