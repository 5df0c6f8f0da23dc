"""Who is asking, and the audit records made in their name."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy.orm import Session

from server.store import audit
from server.store.tables import SubmissionRow
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import Role

SPECTRA_READ = "spectra.read"
NETWORK_READ = "network.read"
STUDY_DELETE = "study.delete"


@dataclass(frozen=True)
class Caller:
    """The holder of a valid token. `study` is the one study to which it is confined, if any."""

    token_id: str
    role: Role
    vendor: str | None = None
    study: str | None = None

    def require(self, *roles: Role) -> None:
        if self.role not in roles:
            raise GreyboxError(
                f"This needs a token of the {' or '.join(roles)} role; yours has the {self.role} role",
                Code.FORBIDDEN,
            )

    def require_unconfined_operator(self) -> None:
        # Otherwise a confined token could make itself a wider one, or learn of other studies' parties.
        self.require("operator")
        if self.study is not None:
            raise GreyboxError(
                "This needs an operator's token that is not confined to a study", Code.FORBIDDEN
            )


def record(
    session: Session,
    caller: Caller | None,
    action: str,
    *,
    study: str | None = None,
    subject: str | None = None,
    owner: str | None = None,
    **detail: object,
) -> None:
    """Append to the audit log. With no caller, the server itself or its administrator acted."""
    audit.record(
        session,
        action,
        role=caller.role if caller else None,
        token_id=caller.token_id if caller else None,
        vendor=caller.vendor if caller else None,
        study=study,
        subject=subject,
        owner=owner,
        detail=detail,
    )


def record_spectra_read(
    session: Session, caller: Caller | None, rows: Iterable[SubmissionRow], purpose: str, subject: str
) -> None:
    """One record for each owner, so that a vendor can be shown its own."""
    read: dict[tuple[str, str], set[str]] = {}
    for row in rows:
        read.setdefault((row.study, row.vendor), set()).add(row.apparatus)
    for (study, owner), names in sorted(read.items()):
        record(
            session,
            caller,
            SPECTRA_READ,
            study=study,
            subject=subject,
            owner=owner,
            purpose=purpose,
            apparatus=sorted(names),
        )
