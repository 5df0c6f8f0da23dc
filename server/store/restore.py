"""Fills an empty store from a backup, in one transaction."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import Table, select, text
from sqlalchemy.exc import InvalidRequestError, StatementError
from sqlalchemy.orm import Session

from server.store import audit
from server.store.backup_format import MANIFEST, Manifest, decode_row, member_name, stored_tables
from server.store.engine import Database
from server.store.engine_errors import store_failure
from server.store.engine_setup import require_known, setting_up, stored_revision, upgrade
from shared_io.documents import parse_json
from shared_schema.errors import Code, InputError, Problem
from shared_schema.validation import validate

_BATCH_BYTES = 8 * 2**20
_MANIFEST_BYTES = 2**20
# What zipfile, JSON and the database raise between them on damaged content.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(LookupError, ValueError, TypeError, AttributeError),
    *(StatementError, InvalidRequestError),
)


def restore(
    url: str, path: Path, *, anchor: audit.Head | None = None, accept_broken_log: bool = False
) -> Manifest:
    """The rows go in at the backup's revision, and are then migrated as that store would have been.

    The audit log must be intact, and pass through `anchor` if one is given.
    """
    with _open(path) as archive, closing(Database(url)) as database:
        with _reading(path), archive.open(MANIFEST) as member:
            manifest = validate(Manifest, parse_json(member.read(_MANIFEST_BYTES), str(path)), str(path))
        require_known(manifest.revision, str(path))
        with setting_up(database), database.write() as session:
            _make_empty(session, database)
            upgrade(session, manifest.revision)
            with _reading(path):
                tables = stored_tables(session)
                if {table.name for table in tables} != set(manifest.rows):
                    raise ValueError("the tables are not those of its revision")
                for table in tables:
                    if _fill(session, table, archive) != manifest.rows[table.name]:
                        raise ValueError("rows are missing")
                breaks = _audit_breaks(session, manifest, anchor)
            if breaks and not accept_broken_log:
                message = (
                    f"{path}: its audit log has been tampered with, so nothing was restored. "
                    "If no other backup will do, use --accept-broken-log"
                )
                raise audit.BrokenChainError(message, Code.CONFLICT, breaks)
            upgrade(session)
            detail: dict[str, object] = {"backup": manifest.created_at.isoformat()}
            if breaks:
                detail["broken_log"] = [f"{problem.place}: {problem.cause}" for problem in breaks]
            audit.record(session, "store.restore", detail=detail)
    return manifest


def _make_empty(session: Session, database: Database) -> None:
    """Remove the empty tables that a server made at its first start, since the backup's may be older."""
    if (revision := stored_revision(session)) is None:
        return
    require_known(revision, "The store")
    tables = stored_tables(session)
    if any(session.scalar(select(1).select_from(table).limit(1)) for table in tables):
        raise InputError(f"The store at {database} is in use; restore into a new one", Code.CONFLICT)
    for table in reversed(tables):
        table.drop(session.connection())
    session.execute(text("DROP TABLE alembic_version"))


def _audit_breaks(session: Session, manifest: Manifest, anchor: audit.Head | None) -> list[Problem]:
    try:
        head = audit.verify(session, anchor)
    except audit.BrokenChainError as error:
        return list(error.problems)
    if str(head) != manifest.audit_head:
        return [Problem(f"row {head.seq}", "is not the end that the backup's manifest names")]
    return []


def _open(path: Path) -> zipfile.ZipFile:
    with _reading(path):
        try:
            return zipfile.ZipFile(path)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        damaged = f"{path}: is not a whole backup made by `greybox backup`. Nothing was restored"
        raise store_failure(error) or InputError(damaged, Code.MALFORMED_FILE) from None


def _fill(session: Session, table: Table, archive: zipfile.ZipFile) -> int:
    count = 0
    with archive.open(member_name(table)) as member:
        while lines := member.readlines(_BATCH_BYTES):
            session.execute(table.insert(), [decode_row(table, line) for line in lines])
            count += len(lines)
    return count
