"""Guards against zip archives, workbooks among them, that unpack to far more than they weigh."""

import io
import zipfile

from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_UNPACKED_BYTES


def check_archive(data: bytes, source: str, limit: int = MAX_UNPACKED_BYTES) -> None:
    """The stated sizes can be trusted: `zipfile` never yields more of a member than it states."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        raise InputError(f"{source}: is damaged or cut short", Code.MALFORMED_FILE) from None
    if size > limit:
        raise InputError(f"{source}: unpacks to more than {limit / 2**20:g} MiB", Code.TOO_LARGE)
