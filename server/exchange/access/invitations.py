"""An invitation is one link that lets a vendor into one study.

It is a token that has no usable secret yet. Whoever accepts the link is given the secret, so the operator
never sees it, and a link that is found in an old mailbox opens nothing.
"""

from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.access import access, tokens
from server.exchange.access.callers import Caller, record
from server.services.services import Services
from server.store.columns import now
from server.store.tables import TerminalRow, TokenRow
from shared_schema.errors import Code, GreyboxError, InputError, Problem
from shared_schema.messages import Invitation, IssuedToken, NewInvitation, NewToken, TokenInfo
from shared_schema.network import PLACEHOLDER_VENDOR


def invite(
    services: Services, caller: Caller, study: str, wanted: NewInvitation, base_url: str
) -> Invitation:
    """`base_url` is the server's address as the operator reached it."""
    caller.require_unconfined_operator()
    with services.database.write() as session:
        study_id = access.study(session, caller, study)
        owned = select(TerminalRow.apparatus).filter_by(study=study_id, vendor=wanted.vendor)
        if wanted.vendor == PLACEHOLDER_VENDOR or not session.scalar(owned.limit(1)):
            cause = "is not the vendor of any apparatus in this study; add its plant, or assign it one, first"
            raise InputError("The invitation cannot be made", problems=[Problem("vendor", cause)])
        scope = NewToken(role="vendor", vendor=wanted.vendor, study=study_id, label=wanted.label)
        issued = tokens.issue(session, caller, scope, services.settings.token_lifetime_days)
        row = session.get_one(TokenRow, issued.id)
        row.digest, row.expires_at = _digest_of(issued.token), now() + timedelta(days=wanted.days)
    link = f"{base_url.rstrip('/')}/invitation/{issued.token}"
    return Invitation(
        link=link, vendor=wanted.vendor, study=study_id, expires_at=row.expires_at, token_id=row.id
    )


def pending(services: Services, secret: str) -> TokenInfo:
    """Whom an invitation is for. This does not use it up."""
    with services.database.read() as session:
        return tokens.describe_own(_find(session, secret))


def accept(services: Services, secret: str) -> IssuedToken:
    """Use the invitation up, and give the vendor its token."""
    with services.database.write() as session:
        row, token = _find(session, secret), tokens.new_secret()
        row.digest = tokens.digest_of(token)
        row.expires_at = now() + timedelta(seconds=row.lifetime_seconds)
        record(session, tokens.holder(row), "token.accept", study=row.study, subject=row.id, owner=row.vendor)
        return IssuedToken(**dict(tokens.describe_own(row)), token=token)


def _find(session: Session, secret: str) -> TokenRow:
    row = session.scalar(select(TokenRow).filter_by(digest=_digest_of(secret.strip())))
    if row is None or row.revoked_at or row.expires_at <= now():
        message = (
            "This invitation has been used, has expired or was withdrawn. "
            "Sign in with the token that it gave you, or ask the operator for a new invitation"
        )
        raise GreyboxError(message, Code.UNAUTHENTICATED)
    return row


def _digest_of(secret: str) -> str:
    return tokens.INVITED + tokens.digest_of(secret)
