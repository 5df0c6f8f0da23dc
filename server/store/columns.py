"""Column types that behave alike on SQLite and PostgreSQL."""

import bz2
import secrets
import zlib
from datetime import UTC, datetime

from pydantic import BaseModel
from sqlalchemy import DateTime, Dialect, TypeDecorator

from shared_schema.errors import GreyboxError
from shared_schema.messages import Failure
from shared_schema.validation import Model


class Moment(TypeDecorator[datetime]):
    """A time in UTC. It is stored without its zone, since SQLite would drop that."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    """Random, so that an identifier tells nobody how many others there are."""
    return secrets.token_hex(10)


def pack(document: BaseModel) -> bytes:
    """A large document as stored: its JSON, deflated at the fastest level."""
    return zlib.compress(document.model_dump_json().encode(), 1)


def pack_tightly(document: bytes) -> bytes:
    """JSON as stored where size counts for more than time. On figures, bzip2 comes near the best possible."""
    return bz2.compress(document)


def unpack_json(data: bytes) -> bytes:
    """From either packing. No deflated stream starts as bzip2's does."""
    return bz2.decompress(data) if data.startswith(b"BZh") else zlib.decompress(data)


def unpack(model: type[Model], data: bytes) -> Model:
    return model.model_validate_json(unpack_json(data))


def failure(column: str | None) -> Failure | None:
    return Failure.model_validate_json(column) if column else None


def failure_column(error: GreyboxError) -> str:
    return Failure.of(error).model_dump_json()
