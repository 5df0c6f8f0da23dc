"""The one place where bytes become text, however the file was saved."""

import codecs
import logging
import os
import re
import warnings
from pathlib import Path

from shared_schema.errors import Code, InputError
from shared_schema.limits import MAX_FILE_BYTES

# UTF-32's marks come first, since the little-endian one starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SNIFFED_BYTES = 4096
# Old Windows tools end a file with Ctrl-Z, and some editors pad it with zeros.
_PADDING = "\x1a\x00"
# In Windows-1252, another script shows as a run of accents or as unassigned bytes, and UTF-8 as Ã or Â.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|\ufffd|[ÃÂ][\xa0-\xbf]")
_log = logging.getLogger(__name__)


class InputWarning(UserWarning):
    """Something was assumed about a file. The commands print these on standard error."""


def read_bytes(path: Path | str, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe reports no size, so the read is bounded as well.
            data = b"" if size > limit else file.read(size or limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 2**20:g} MiB", Code.TOO_LARGE)
    _log.info("Read %s, %d bytes", path, len(data))
    return data


def read_text(path: Path | str, limit: int = MAX_FILE_BYTES, encoding: str | None = None) -> str:
    return decode(read_bytes(path, limit), str(path), encoding)


def decode(data: bytes, source: str, encoding: str | None = None, *, names: bool = False) -> str:
    """Text with `\\n` line ends and no byte-order mark.

    Unicode is recognised from the bytes. A code page cannot be, so it is taken from `encoding` or
    GREYBOX_ENCODING; failing those, Windows-1252 is used and an `InputWarning` shows how it read.
    `names` says that all of the text is data, with no comment or title: it is then refused if it does not
    read as a Western language.
    """
    if unicode := _marked_encoding(data):
        text = _decoded(data, source, unicode)
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = _from_code_page(data, source, encoding or os.environ.get("GREYBOX_ENCODING"), names)
    text = text.lstrip("\ufeff").rstrip(_PADDING)
    if "\x00" in text:
        raise InputError(f"{source}: is not a text file", Code.MALFORMED_FILE)
    return _line_ends(text)


def _line_ends(text: str) -> str:
    if "\r" not in text:
        return text
    # A CRLF file written again in text mode on Windows has CR CR LF.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # UTF-16 with no mark: in mostly Latin text, every second byte is zero.
    head = data[:_SNIFFED_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decoded(data: bytes, source: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding; try one such as cp1252") from None
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source}, byte {error.start}: is not {encoding} text. "
            "Save it as UTF-8, or set GREYBOX_ENCODING to its code page",
            Code.MALFORMED_FILE,
        ) from None


def _from_code_page(data: bytes, source: str, stated: str | None, names: bool) -> str:
    if b"\x00" in data.rstrip(b"\x00"):
        raise InputError(f"{source}: is not a text file", Code.MALFORMED_FILE)
    if stated:
        return _decoded(data, source, stated)
    text = data.decode("cp1252", "replace")
    foreign = _NOT_WESTERN.search(text) if names else None
    if found := foreign or re.search(r"[^\x00-\x7f]", text):
        line = text.count("\n", 0, found.start()) + 1
        sample = text[max(0, found.start() - 12) : found.start() + 12]
        reading = f"{source} is not Unicode. As Windows-1252, line {line} has {sample!r}"
        remedy = "save it as UTF-8, or set GREYBOX_ENCODING to its code page"
        if foreign:
            raise InputError(f"{reading}, which cannot be right: {remedy}", Code.AMBIGUOUS_INPUT)
        warnings.warn(f"{reading}. If that is wrong, {remedy}", InputWarning, stacklevel=2)
    return text
