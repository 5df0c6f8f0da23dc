"""UCTE-DEF, the exchange format that continental Europe used before CGMES."""

from server.grid.importing.draft import Draft
from server.grid.importing.powsybl.elements import read_with_powsybl
from shared_io.text import decode

_ADVICE = ". It is read as UCTE-DEF, whose fields lie in fixed columns"
# The format has no field for the frequency, since it serves one synchronous area.
_NOMINAL_HZ = 50.0


def read_ucte(data: bytes, source: str) -> Draft:
    lines = [line for line in decode(data, source).split("\n") if line.strip()]
    draft = read_with_powsybl({"network.uct": "\n".join([*lines, ""]).encode()}, source, _ADVICE)
    draft.nominal_hz = _NOMINAL_HZ
    return draft
