"""Tells a network file's format from its content, and hands it to that format's reader."""

import codecs
import io
import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

from server.grid.importing.draft import Draft
from server.grid.importing.matpower.case import read_matpower
from server.grid.importing.pandapower.elements import read_pandapower
from server.grid.importing.powsybl.cgmes import read_cgmes
from server.grid.importing.powsybl.dgs import read_dgs
from server.grid.importing.powsybl.ucte import read_ucte
from server.grid.importing.psse.case import read_psse, read_rawx
from server.grid.importing.tabular.simplus import is_simplus, read_simplus
from server.grid.importing.tabular.tables import read_tables
from server.grid.importing.unread_formats import refuse_by_content, refuse_by_suffix
from shared_io.archives import check_archive
from shared_io.tables import parse_tables
from shared_io.text import read_bytes
from shared_schema.errors import Code, InputError
from shared_schema.grid.importing import ImportOptions, NetworkFormat
from shared_schema.limits import MAX_UNPACKED_BYTES

_ZIP = b"PK\x03\x04"
# CGMES has a handful of profiles for each area, often each in an archive of its own within the whole.
_MAX_FILES = 500
_MAX_ARCHIVE_DEPTH = 2
_SNIFFED_BYTES = 200_000
_MATPOWER = re.compile(rb"^(?:MATLAB |[ \t]*+(?:\w++\.)?(?:baseMVA|bus)[ \t]*+=)", re.MULTILINE)
_PSSE = re.compile(rb"(?:@![^\n]*+\s++)*+[01][ \t]*+[, \t][ \t]*+[\d.]++[ \t]*+[, \t/\n]")
_RAWX = re.compile(rb'"caseid"\s*+:|"network"\s*+:\s*+\{')
_UCTE = re.compile(rb"##[CN]\b")
_DGS = re.compile(rb"^[ \t]*+\$\$(?:General|Elm\w++);", re.MULTILINE)
# Each kind of file that holds a whole network: its format, and its reader.
_SINGLE_FILE: dict[str, tuple[NetworkFormat, Callable[[bytes, str], Draft]]] = {
    "matpower": ("matpower", read_matpower),
    "raw": ("psse", read_psse),
    "rawx": ("psse", read_rawx),
    "pandapower": ("pandapower", read_pandapower),
    "ucte": ("ucte", read_ucte),
    "dgs": ("dgs", read_dgs),
}


def read_draft(paths: Sequence[Path], options: ImportOptions) -> tuple[NetworkFormat, Draft]:
    files, source = _gathered(paths), ", ".join(map(str, paths[:2])) + (" and others" if paths[2:] else "")
    formats = {name: _format(name, data) for name, data in files.items()}
    if "cgmes" in formats.values():
        draft = read_cgmes({name: files[name] for name in files if formats[name] == "cgmes"}, source)
        for name in (name for name in files if formats[name] != "cgmes"):
            draft.note("left-out", "Files that are not CGMES profiles", name)
        return "cgmes", draft
    if cases := [name for name in files if formats[name] in _SINGLE_FILE]:
        if len(files) > 1:
            raise InputError(f"{cases[0]}: is a whole network, so import it alone", Code.AMBIGUOUS_INPUT)
        found, read = _SINGLE_FILE[formats[cases[0]]]
        return found, read(files[cases[0]], cases[0])
    for name in files:
        refuse_by_suffix(name)
    tables = [table for name, data in files.items() for table in parse_tables(data, name)]
    if is_simplus(tables):
        return "simplus", read_simplus(tables, options)
    return "tables", read_tables(tables, source, options)


def _format(name: str, data: bytes) -> str:
    """One of "cgmes", "tables", and the keys of `_SINGLE_FILE`."""
    # Without its zeros and its mark, the start of any Unicode text reads as ASCII.
    start = (
        data[:_SNIFFED_BYTES]
        .replace(b"\x00", b"")
        .replace(b"\r", b"\n")
        .lstrip(codecs.BOM_UTF8 + b"\xff\xfe \t\n")
    )
    suffix = Path(name).suffix.lower()
    if data.startswith(_ZIP):
        return "tables"
    refuse_by_content(name, start)
    if start.startswith(b"<"):
        refuse_by_suffix(name)
        return "cgmes"
    if start.startswith(b"{"):
        return "rawx" if suffix == ".rawx" or _RAWX.search(start) else "pandapower"
    if _DGS.search(start) or (suffix == ".dgs"):
        return "dgs"
    if _UCTE.match(start) or suffix in (".uct", ".ucte"):
        return "ucte"
    if suffix in (".m", ".mat") or _MATPOWER.search(start):
        return "matpower"
    return "raw" if suffix == ".raw" or (suffix not in (".csv", ".seq") and _PSSE.match(start)) else "tables"


def _gathered(paths: Sequence[Path]) -> dict[str, bytes]:
    """Each file's content, with archives unpacked in memory, within one limit for them all."""
    files: dict[str, bytes] = {}
    left = MAX_UNPACKED_BYTES

    def add(name: str, data: bytes, depth: int) -> None:
        nonlocal left
        left -= len(data)
        if left < 0 or len(files) >= _MAX_FILES or depth > _MAX_ARCHIVE_DEPTH:
            limits = f"{MAX_UNPACKED_BYTES // 2**20} MiB, {_MAX_FILES} files or two levels of archive"
            raise InputError(f"{name}: goes past {limits}", Code.TOO_LARGE)
        members = _members(name, data, left) if data.startswith(_ZIP) else None
        if members is None:
            files[name] = data
        for member, content in (members or {}).items():
            add(f"{name}/{member}", content, depth + 1)

    for path in paths:
        add(str(path), read_bytes(path), 0)
    if not files:
        raise InputError("There is no file to import", Code.MALFORMED_FILE)
    return files


def _members(name: str, data: bytes, limit: int) -> dict[str, bytes] | None:
    """None for a workbook, which is an archive too."""
    check_archive(data, name, limit)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            if "[Content_Types].xml" in names or "mimetype" in names:
                return None
            # Folders, and what macOS adds to an archive, hold nothing of the network.
            wanted = [n for n in names if not re.search(r"/$|(^|/)(\.[^./]|__MACOSX)", n)][: _MAX_FILES + 1]
            return {n if n.isprintable() else ascii(n): archive.read(n) for n in wanted}
    except Exception:  # Damage or encryption shows as errors of many kinds, from zipfile and each codec.
        raise InputError(f"{name}: is damaged, cut short or encrypted", Code.MALFORMED_FILE) from None
