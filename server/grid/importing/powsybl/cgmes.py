"""The XML files of a CGMES model, checked before any library sees them."""

import io
import re
import zipfile
from xml.parsers import expat

from shared_schema.errors import Code, InputError

_FREQUENCY = re.compile(rb"BaseFrequency\.frequency>\s*(\d{1,4}(?:\.\d{1,9})?)\s*<")
_LONGEST_NAME = 100


def stated_frequency_hz(files: dict[str, bytes]) -> float | None:
    return next((float(found[1]) for data in files.values() if (found := _FREQUENCY.search(data))), None)


def _check_xml(data: bytes, name: str) -> None:
    """Only plain RDF reaches the library. A document type could name other files, or expand without end."""

    def refuse_doctype(*_: object) -> None:
        raise InputError(
            f"{name}: has a DOCTYPE, which CGMES never has and which is not read", Code.MALFORMED_FILE
        )

    def check_root(tag: str, _: object) -> None:
        if tag.rpartition(":")[2] != "RDF":
            raise InputError(f"{name}: is XML, but not a CGMES profile", Code.MALFORMED_FILE)
        parser.StartElementHandler = None

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse_doctype, check_root
    try:
        parser.Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{name}: is not well-formed XML ({error})", Code.MALFORMED_FILE) from None


def packed_profiles(files: dict[str, bytes]) -> io.BytesIO:
    """The library tells profiles by their names, so those are kept, without any folder."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, (name, data) in enumerate(files.items()):
            _check_xml(data, name)
            stem = re.sub(r"[^A-Za-z0-9_-]", "_", re.split(r"[/\\]", name)[-1].rsplit(".", 1)[0])
            archive.writestr(f"{number}_{stem[-_LONGEST_NAME:]}.xml", data)
    buffer.seek(0)
    return buffer
