"""Tokens: random, stored only as hashes, scoped to a role, and ended by expiry or revocation."""

import hashlib
import secrets
from datetime import datetime, timedelta

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.services.services import Services
from server.store.columns import new_id, now
from server.store.ids import StudyId
from server.store.paging import FIRST_PAGE, page
from server.store.tables import AuditEvent, BrowserSessionRow, StudyRow, TokenRow, VendorRow
from shared_schema.errors import Code, GreyboxError, InputError, Problem
from shared_schema.messages import (
    IssuedToken,
    NewToken,
    Page,
    Paging,
    Rotation,
    TokenEvent,
    TokenInfo,
    VendorToken,
)

# Lets secret scanners, and people, tell a token from other text.
_PREFIX = "gbx_"
_NO_GRACE = Rotation()
# Marks the digest of an invitation. No secret hashes to such a digest, so an invitation signs nobody in.
INVITED = "invited:"


def new_secret() -> str:
    return _PREFIX + secrets.token_urlsafe(32)


def digest_of(secret: str) -> str:
    # A secret holds 256 random bits, so a fast hash with no salt leaves nothing to guess.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def authenticate(services: Services, secret: str) -> Caller:
    digest = digest_of(secret)
    in_grace = (TokenRow.old_digest == digest) & (TokenRow.old_expires_at > now())
    with services.database.read() as session:
        return holder(session.scalar(select(TokenRow).where((TokenRow.digest == digest) | in_grace)))


def holder(row: TokenRow | None) -> Caller:
    if row is None:
        raise GreyboxError("The token is not valid", Code.UNAUTHENTICATED)
    if row.revoked_at or row.expires_at <= now():
        fate = "was revoked" if row.revoked_at else "has expired"
        raise GreyboxError(f"The token {fate}; ask the operator for a new one", Code.UNAUTHENTICATED)
    return Caller(row.id, row.role, row.vendor, row.study)


def create(services: Services, caller: Caller, wanted: NewToken) -> IssuedToken:
    caller.require_unconfined_operator()
    with services.database.write() as session:
        return issue(session, caller, wanted, services.settings.token_lifetime_days)


def issue(session: Session, caller: Caller | None, wanted: NewToken, lifetime_days: int) -> IssuedToken:
    """Makes no access check: with no caller, whoever holds the database itself is asking."""
    problems = []
    if wanted.vendor and not session.get(VendorRow, wanted.vendor):
        problems.append(Problem("vendor", "is not registered, and no study names it; check its spelling"))
    if wanted.study and not session.get(StudyRow, wanted.study):
        problems.append(Problem("study", "does not exist"))
    if problems:
        raise InputError("The token cannot be made", problems=problems)
    secret = new_secret()
    seconds = wanted.expires_in_seconds or int(timedelta(days=lifetime_days).total_seconds())
    row = TokenRow(
        id=new_id(),
        digest=digest_of(secret),
        created_at=now(),
        lifetime_seconds=seconds,
        expires_at=now() + timedelta(seconds=seconds),
        **wanted.model_dump(exclude={"expires_in_seconds"}),
    )
    session.add(row)
    _record(session, caller, "token.create", row)
    return IssuedToken(**dict(_describe(row)), token=secret)


def listing(services: Services, caller: Caller, paging: Paging = FIRST_PAGE) -> Page[TokenInfo]:
    caller.require_unconfined_operator()
    with services.database.read() as session:
        return page(session, select(TokenRow).order_by(TokenRow.created_at, TokenRow.id), paging, _describe)


def own(services: Services, caller: Caller) -> TokenInfo:
    with services.database.read() as session:
        return describe_own(session.get_one(TokenRow, caller.token_id))


def in_vendors_name(services: Services, caller: Caller, paging: Paging = FIRST_PAGE) -> Page[VendorToken]:
    """Ended ones too, so that the operator cannot act as a vendor and then hide the token."""
    query = select(TokenRow).filter_by(vendor=access.vendor(caller))
    if caller.study is not None:
        # A confined token does not learn of other studies, and sees every token that could reach its own.
        confinement = func.coalesce(TokenRow.study, TokenRow.deleted_study, caller.study)
        query = query.where(confinement == caller.study)
    with services.database.read() as session:
        query = query.order_by(TokenRow.created_at, TokenRow.id)
        return page(session, query, paging, lambda row: _describe_to_vendor(session, caller, row))


def end_with_study(session: Session, caller: Caller, study_id: StudyId) -> None:
    """Revoke the tokens confined to a study that is being deleted, so that none opens a later namesake."""
    for row in session.scalars(select(TokenRow).filter_by(study=study_id)).all():
        _revoke(session, caller, row)
        row.study, row.deleted_study = None, study_id
    session.flush()


def revoke(services: Services, caller: Caller, token_id: str) -> None:
    caller.require_unconfined_operator()
    with services.database.write(urgent=True) as session:
        _revoke(session, caller, _token(session, token_id))


def rotate(services: Services, caller: Caller, token_id: str, rotation: Rotation = _NO_GRACE) -> IssuedToken:
    """A new secret and a new lifetime. The id stays, and with it the token's limits and audit trail."""
    caller.require_unconfined_operator()
    with services.database.write() as session:
        row = _token(session, token_id)
        secret = _replace_secret(session, caller, row, rotation)
        row.expires_at = now() + timedelta(seconds=row.lifetime_seconds)
        return IssuedToken(**dict(_describe(row)), token=secret)


def rotate_own(services: Services, caller: Caller) -> IssuedToken:
    """A new secret at once, with the same expiry: a stolen token must not be able to prolong itself."""
    with services.database.write() as session:
        row = session.get_one(TokenRow, caller.token_id)
        if row.old_expires_at and row.old_expires_at > now():
            # The caller may hold only the secret that is being retired.
            raise GreyboxError("The last rotation's period of grace has not ended", Code.CONFLICT)
        secret = _replace_secret(session, caller, row, _NO_GRACE)
        return IssuedToken(**dict(describe_own(row)), token=secret)


def _revoke(session: Session, caller: Caller, row: TokenRow) -> None:
    if row.revoked_at is None:
        row.revoked_at = now()
        _record(session, caller, "token.revoke", row)


def _replace_secret(session: Session, caller: Caller, row: TokenRow, rotation: Rotation) -> str:
    if row.revoked_at:
        raise GreyboxError("A revoked token cannot be rotated; make a new one", Code.CONFLICT)
    if row.digest.startswith(INVITED):
        raise GreyboxError("An invitation cannot be rotated; revoke it and make a new one", Code.CONFLICT)
    secret = new_secret()
    row.old_digest, row.digest = (row.digest if rotation.grace_seconds else None), digest_of(secret)
    grace_ends = min(row.expires_at, now() + timedelta(seconds=rotation.grace_seconds))
    row.old_expires_at = grace_ends if rotation.grace_seconds else None
    session.execute(delete(BrowserSessionRow).filter_by(token_id=row.id))
    _record(session, caller, "token.rotate", row)
    return secret


def _token(session: Session, token_id: str) -> TokenRow:
    row = access.find(session, TokenRow, token_id)
    if row is None:
        raise access.not_found("token")
    return row


def _record(session: Session, caller: Caller | None, action: str, row: TokenRow) -> None:
    record(session, caller, action, study=row.study, subject=row.id, owner=row.vendor, token_role=row.role)


def _describe(row: TokenRow) -> TokenInfo:
    info = TokenInfo.model_validate(row, from_attributes=True)
    return info.model_copy(
        update={"study": row.study or row.deleted_study, "invited": row.digest.startswith(INVITED)}
    )


def describe_own(row: TokenRow) -> TokenInfo:
    """Without the label, which is the operator's own note and may name anyone."""
    return _describe(row).model_copy(update={"label": None})


def _describe_to_vendor(session: Session, caller: Caller, row: TokenRow) -> VendorToken:
    def events(action: str) -> list[TokenEvent]:
        query = select(AuditEvent).filter_by(subject=row.id, action=action).order_by(AuditEvent.seq)
        found = session.scalars(query)
        return [TokenEvent(at=datetime.fromisoformat(e.at), by=e.role or "administrator") for e in found]

    last_used = session.scalar(select(func.max(AuditEvent.at)).filter_by(token_id=row.id))
    return VendorToken(
        **dict(describe_own(row)),
        in_use=row.id == caller.token_id,
        issued_by=next((event.by for event in events("token.create")), "administrator"),
        rotations=events("token.rotate"),
        last_used_at=datetime.fromisoformat(last_used) if last_used else None,
    )
