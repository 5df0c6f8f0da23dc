"""The audit log: rows that can only be appended, each hashed together with the one before."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import select, text
from sqlalchemy.orm import Session

from server.store.tables import AuditEvent, AuditHead
from shared_schema.errors import Code, ExitCode, GreyboxError, Problem

# Stored hashes cover exactly these fields in this order, so neither may ever change.
_HASHED = ("seq", "at", "action", "role", "token_id", "vendor", "study", "subject", "owner", "detail")
_HEAD_ID = 1


@dataclass(frozen=True)
class Head:
    """The end of the chain. Kept elsewhere, it vouches for every row up to `seq`."""

    seq: int
    hash: str

    def __str__(self) -> str:
        return f"{self.seq}:{self.hash}"


_START = Head(0, "0" * 64)


class BrokenChainError(GreyboxError):
    """The audit log is not as it was written."""

    # A check that ran and failed, as for compliance.
    exit_code = ExitCode.COMPLIANCE_FAILED


def record(
    session: Session,
    action: str,
    *,
    role: str | None = None,
    token_id: str | None = None,
    vendor: str | None = None,
    study: str | None = None,
    subject: str | None = None,
    owner: str | None = None,
    detail: Mapping[str, object] | None = None,
) -> None:
    """Append an event in the caller's write transaction. `vendor` acted; `owner` is whose data it was."""
    head = session.get(AuditHead, _HEAD_ID)
    if head is None:
        head = AuditHead(id=_HEAD_ID, seq=_START.seq, hash=_START.hash)
        session.add(head)
    event = AuditEvent(
        seq=head.seq + 1,
        at=datetime.now(UTC).isoformat(timespec="microseconds"),
        action=action,
        role=role,
        token_id=token_id,
        vendor=vendor,
        study=study,
        subject=subject,
        owner=owner,
        detail=json.dumps(detail or {}, sort_keys=True),
    )
    event.hash = _link(head.hash, event)
    head.seq, head.hash = event.seq, event.hash
    session.add(event)
    session.flush()


def current_head(session: Session) -> Head:
    row = session.get(AuditHead, _HEAD_ID)
    return Head(row.seq, row.hash) if row else _START


def verify(session: Session, anchor: Head | None = None) -> Head:
    """Check every row, and that the chain passes through `anchor`, a head noted earlier."""
    head = current_head(session)
    if problems := list(_breaks(session, head, anchor)):
        raise BrokenChainError("The audit log has been tampered with", Code.CONFLICT, problems)
    return head


def forbid_changes(session: Session) -> None:
    """Have the database itself refuse to change or remove a row."""
    table, refusal = AuditEvent.__tablename__, "'the audit log is append-only'"
    if session.get_bind().dialect.name == "sqlite":
        statements = [
            f"CREATE TRIGGER IF NOT EXISTS audit_no_{verb} BEFORE {verb} ON {table}"
            f" BEGIN SELECT RAISE(ABORT, {refusal}); END"
            for verb in ("update", "delete")
        ]
    else:
        statements = [
            "CREATE OR REPLACE FUNCTION audit_refuse() RETURNS trigger LANGUAGE plpgsql"
            f" AS $$ BEGIN RAISE EXCEPTION {refusal}; END $$",
            f"CREATE OR REPLACE TRIGGER audit_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table}"
            " EXECUTE FUNCTION audit_refuse()",
        ]
    for statement in statements:
        session.execute(text(statement))


def _link(previous: str, event: AuditEvent) -> str:
    fields = [previous, *(getattr(event, name) for name in _HASHED)]
    return hashlib.sha256(json.dumps(fields, separators=(",", ":"), default=repr).encode()).hexdigest()


def _breaks(session: Session, head: Head, anchor: Head | None) -> Iterator[Problem]:
    last = _START
    anchored = anchor in (None, _START)
    for event in session.scalars(
        select(AuditEvent).order_by(AuditEvent.seq).execution_options(yield_per=1000)
    ):
        if event.seq > last.seq + 1:
            yield Problem(_rows(last.seq + 1, event.seq - 1), "removed")
        elif event.hash != _link(last.hash, event):
            yield Problem(_rows(event.seq, event.seq), "changed")
        last = Head(event.seq, event.hash)
        anchored = anchored or last == anchor
    if head.seq > last.seq:
        yield Problem(_rows(last.seq + 1, head.seq), "removed from the end")
    elif head != last:
        yield Problem(_rows(last.seq, last.seq), "is not the end that was recorded")
    if anchor and not anchored:
        yield Problem(_rows(anchor.seq, anchor.seq), "is not the anchor: the log was rewritten or cut short")


def _rows(first: int, last: int) -> str:
    return f"row {first}" if first == last else f"rows {first} to {last}"
