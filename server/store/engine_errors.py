"""What a failure of the database means to a user."""

import errno

from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as BusyError

from shared_schema.errors import Code, GreyboxError, ServerError

_POSTGRES_DISK_FULL = "53100"
# The last three are what SQLite reports under a quota, and when its shared-memory file cannot grow.
_SQLITE_DISK_FULL = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "SQLITE_IOERR_SHMOPEN")
_SQLITE_UNAVAILABLE = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY")


def is_disk_full(error: BaseException) -> bool:
    cause = error.orig if isinstance(error, DBAPIError) else error
    return (
        getattr(cause, "sqlite_errorname", "") in _SQLITE_DISK_FULL
        or getattr(cause, "sqlstate", None) == _POSTGRES_DISK_FULL
        or getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    )


def store_failure(error: BaseException) -> GreyboxError | None:
    """The clear error for a store that is full or out of reach, both of which pass; otherwise None."""
    if is_disk_full(error):
        message = (
            "The server's disk is full, so nothing was stored. Try again once its operator has made room"
        )
        return ServerError(message, Code.STORAGE_FULL)
    sqlite_name: str = getattr(error.orig if isinstance(error, DBAPIError) else error, "sqlite_errorname", "")
    unreachable = isinstance(error, OperationalError | InterfaceError | BusyError)
    if sqlite_name.startswith(_SQLITE_UNAVAILABLE) or (unreachable and not sqlite_name):
        return ServerError(
            "The server's database is busy or out of reach. Try again shortly", Code.UNAVAILABLE
        )
    return None
