"""The formats that operators have and that we do not read, so that a refusal can name them."""

import re
from pathlib import Path
from typing import NamedTuple

from shared_schema.errors import Code, InputError


class _Format(NamedTuple):
    name: str
    suffixes: str
    signature: bytes | None
    cure: str


_AS_RAW = "export the case as PSS/E RAW"
_FROM_POWERFACTORY = "export the grid as DGS in ASCII, as CGMES or as PSS/E RAW"
_AS_TABLES = "export its buses and branches as plain tables"
_FORMATS = (
    _Format("a PSS/E or PSLF saved case", ".sav", rb"\AFuP_pHyS", _AS_RAW),
    _Format("PSS/E sequence data", ".seq", None, "give the RAW file"),
    _Format(
        "PSS/E dynamic data",
        ".dyr",
        rb"\A\d++[ \t,]++'(?:GEN(?:RO[UE]|SA[LE]|CLS)|REGC\w*+) *+'",
        "give the RAW file, and this one with --dyr or in the field dyr",
    ),
    _Format("a PowerFactory project", ".pfd .dz", None, _FROM_POWERFACTORY),
    _Format("PowerFactory DGS as XML or JSON", "", rb'<ElmTerm\b|"ElmTerm"\s*+:', _FROM_POWERFACTORY),
    _Format("a PowerWorld case", ".pwb .aux", rb"(?im)^DATA *+\( *+Bus *+,", _AS_RAW),
    _Format("a PSLF case", ".epc .dyd", rb"(?m)^bus data *+\[", _AS_RAW),
    _Format(
        "IEEE Common Data Format", ".cdf .cf", rb"(?m)^BUS DATA FOLLOWS", "convert it with MATPOWER's cdf2mpc"
    ),
    _Format("PowSyBl IIDM", ".xiidm .iidm .jiidm .biidm", rb"powsybl\.org/schema/iidm", "export it as CGMES"),
    _Format("a PowerModels case", "", rb'"per_unit"\s*+:\s*+(?:true|false)', "export it as a MATPOWER case"),
    _Format("a pickled pandapower network", ".p .pkl .pickle", None, "save it with pandapower.to_json"),
    _Format("a netCDF or HDF5 file, as PyPSA writes", ".nc .h5", None, _AS_TABLES),
    _Format("an OpenDSS circuit", ".dss", rb"(?im)^new +(?:object=)?circuit\.", _AS_TABLES),
    _Format("a GridLAB-D model", ".glm", rb"(?m)^module powerflow", _AS_TABLES),
    _Format("a PSCAD project", ".pscx .pswx", None, "give the power-flow case that it was built from"),
    _Format("a PSS SINCAL project", ".sin", None, "export the grid as CGMES or as PSS/E RAW"),
    _Format("a NEPLAN project", ".nepprj", None, "export the grid as CGMES or as PSS/E RAW"),
    _Format("a CYME study", ".sxst", None, _AS_TABLES),
)


def refuse_by_content(name: str, start: bytes) -> None:
    """Raises InputError if the start of the file is that of a format that is not read."""
    _refuse(name, [f for f in _FORMATS if f.signature and re.search(f.signature, start)])


def refuse_by_suffix(name: str) -> None:
    """For a file whose content is that of no format that we read."""
    _refuse(name, [f for f in _FORMATS if Path(name).suffix.lower() in f.suffixes.split()])


def _refuse(name: str, found: list[_Format]) -> None:
    if found:
        cause = f"is {found[0].name}, which is not read as a network; {found[0].cure}"
        raise InputError(f"{name}: {cause}", Code.MALFORMED_FILE)
