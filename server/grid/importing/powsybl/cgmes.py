"""The XML files of a CGMES model, checked before any library sees them."""

import re
from xml.parsers import expat

from server.grid.importing.draft import Draft
from server.grid.importing.powsybl.elements import read_with_powsybl
from shared_schema.errors import Code, InputError

_FREQUENCY = re.compile(rb"BaseFrequency\.frequency>\s*(\d{1,4}(?:\.\d{1,9})?)\s*<")
_LONGEST_NAME = 100
_ADVICE = ". Give the EQ, TP and SSH profiles together, with SV and the boundary set where there are any"


def read_cgmes(files: dict[str, bytes], source: str) -> Draft:
    draft = read_with_powsybl(_checked_profiles(files), source, _ADVICE)
    stated = (float(found[1]) for data in files.values() if (found := _FREQUENCY.search(data)))
    draft.nominal_hz = next(stated, None)
    return draft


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


def _checked_profiles(files: dict[str, bytes]) -> dict[str, bytes]:
    """The library tells profiles by their names, so those are kept, without any folder."""
    profiles = {}
    for number, (name, data) in enumerate(files.items()):
        _check_xml(data, name)
        stem = re.sub(r"[^A-Za-z0-9_-]", "_", re.split(r"[/\\]", name)[-1].rsplit(".", 1)[0])
        profiles[f"{number}_{stem[-_LONGEST_NAME:]}.xml"] = data
    return profiles
