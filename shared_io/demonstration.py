"""The demonstrations' grids, the paper's 68 buses and an HVDC infeed, and their vendors' settings."""

import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit

from shared_io.documents import read_document
from shared_io.shipped import EXAMPLES
from shared_schema.network import Network

Tuning = Mapping[str, Mapping[str, float]]

VENDORS = ("aster-machines", "borealis", "corvid", "delta-storage")
# The paper's two changes to its detuned system, by apparatus and parameter.
RETUNED: Tuning = {"A11": {"KF": 0.06}, "A15": {"Dw": 0.002}, "A28": {"fidq": 450}, "A29": {"fidq": 330}}
COUNTERTUNED: Tuning = {"A15": {"Dw": 0.00675}}

HVDC_VENDORS = ("borealis", "corvid")

_FOLDER = EXAMPLES / "nets_nyps_68"
_HVDC_FOLDER = EXAMPLES / "hvdc_infeed"


def demonstration_network() -> Network:
    grid = tomllib.loads((_FOLDER / "grid.toml").read_text("utf-8"))
    held = {plant["bus"]: plant["v_pu"] for plant in grid["plants"] if "v_pu" in plant}

    def bus(number: int) -> dict[str, Any]:
        kind = "slack" if number == grid["slack"] else "pv" if number in held else "pq"
        return {"id": str(number), "type": kind, "v_pu": held.get(number, 1.0)}

    return Network.model_validate(
        {
            **{key: grid[key] for key in ("name", "base_mva", "nominal_hz")},
            "buses": [bus(number + 1) for number in range(grid["buses"])],
            "branches": [
                {"id": f"L{row}", "from": str(start), "to": str(end), "r": r, "x": x, "b": b, "tap": tap}
                for row, (start, end, r, x, b, tap) in enumerate(grid["branches"], 1)
            ],
            "loads": [{"id": f"D{at}", "bus": str(at), "p_mw": p, "q_mvar": q} for at, p, q in grid["loads"]],
            "apparatus": [
                {"id": f"A{p['bus']}", "bus": str(p["bus"]), "vendor": p["vendor"], "p_mw": p["p_mw"]}
                for p in grid["plants"]
            ],
        }
    )


def vendor_settings(vendor: str, tuning: Tuning | None = None) -> str:
    """The text of a vendor's settings file, with those changes of `tuning` that are its own."""
    document: Any = tomlkit.parse((_FOLDER / "vendors" / f"{vendor}.toml").read_text("utf-8"))
    for apparatus, changes in (tuning or {}).items():
        if apparatus in document["apparatus"]:
            document["apparatus"][apparatus]["parameters"].update(changes)
    return tomlkit.dumps(document)


def hvdc_network() -> Network:
    return read_document(Network, _HVDC_FOLDER / "network.json")


def hvdc_settings(vendor: str) -> str:
    """The text of the settings file of one of `HVDC_VENDORS`."""
    return (_HVDC_FOLDER / "vendors" / f"{vendor}.toml").read_text("utf-8")
