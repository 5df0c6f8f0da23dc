"""Writes one snapshot of the store to a file, while the servers run."""

import os
import tempfile
import zipfile
from pathlib import Path
from typing import IO

from sqlalchemy import Table
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from server.store import audit
from server.store.backup_format import MANIFEST, Manifest, encode_row, member_name, stored_tables
from server.store.columns import now
from server.store.engine import Database
from server.store.engine_errors import is_disk_full
from server.store.engine_setup import stored_revision
from shared_schema.errors import InputError
from shared_schema.version import VERSION

# A row can hold megabytes, so few are in memory at once.
_ROWS_AT_ONCE = 16


def back_up(database: Database, path: Path, *, replace: bool = False) -> Manifest:
    """Write all of the backup or none. Only its owner can read the file."""
    if path.exists() and not (replace and path.is_file() and zipfile.is_zipfile(path)):
        raise InputError(f"{path}: exists; choose another name, or replace an earlier backup with --force")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder:
            draft = Path(folder, "draft")
            draft.touch(mode=0o600)
            _record(database)
            with draft.open("wb") as file, database.read() as session:
                manifest = _write(session, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return manifest


def _record(database: Database) -> None:
    # A full disk is just when a backup is wanted, and whoever asks can read the database anyway.
    if database.found_full:
        return
    try:
        with database.write() as session:
            audit.record(session, "store.backup")
    except DBAPIError as error:
        if not is_disk_full(error):
            raise


def _write(session: Session, file: IO[bytes]) -> Manifest:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        tables = stored_tables(session)
        manifest = Manifest(
            software_version=VERSION,
            revision=str(stored_revision(session)),
            created_at=now(),
            audit_head=str(audit.current_head(session)),
            rows={table.name: _write_table(session, table, archive) for table in tables},
        )
        archive.writestr(MANIFEST, manifest.model_dump_json(indent=2))
    return manifest


def _write_table(session: Session, table: Table, archive: zipfile.ZipFile) -> int:
    count = 0
    query = table.select().order_by(*table.primary_key).execution_options(yield_per=_ROWS_AT_ONCE)
    with archive.open(member_name(table), "w", force_zip64=True) as member:
        for row in session.execute(query).mappings():
            member.write(encode_row(row))
            count += 1
    return count
