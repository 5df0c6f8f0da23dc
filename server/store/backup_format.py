"""A backup: a zip of `manifest.json` and one file for each table, with a JSON object for each row.

It names no database's types, so it moves a store between SQLite and PostgreSQL.
"""

import base64
import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import DateTime, LargeBinary, MetaData, Table
from sqlalchemy.orm import Session

from server.store.tables import Base
from shared_schema.base import Document

MANIFEST = "manifest.json"


class Manifest(Document):
    software_version: str
    revision: str
    created_at: datetime
    audit_head: str
    rows: dict[str, int]


def member_name(table: Table) -> str:
    return f"{table.name}.jsonl"


def stored_tables(session: Session) -> list[Table]:
    """As the database has them, which for an old backup is not as the code does. Referenced ones first."""
    metadata = MetaData()
    metadata.reflect(session.connection(), only=lambda name, _: name in Base.metadata.tables)
    return metadata.sorted_tables


def encode_row(row: Mapping[Any, Any]) -> bytes:
    return json.dumps({str(name): value for name, value in row.items()}, default=_as_text).encode() + b"\n"


def decode_row(table: Table, line: bytes) -> dict[str, Any]:
    row: dict[str, Any] = json.loads(line)
    for name, value in row.items():
        kind = table.columns[name].type
        if value is not None and isinstance(kind, LargeBinary):
            row[name] = base64.b64decode(value, validate=True)
        elif value is not None and isinstance(kind, DateTime):
            row[name] = datetime.fromisoformat(value)
    return row


def _as_text(value: datetime | bytes) -> str:
    return value.isoformat() if isinstance(value, datetime) else base64.b64encode(value).decode()
