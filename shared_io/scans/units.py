"""From ohms, siemens or another base to per unit on the apparatus's own."""

from collections.abc import Sequence

import numpy as np

from shared_io.scans.scan import Scan
from shared_io.scans.source import ScanPort
from shared_schema.arrays import Floats

# For each scaling of the Park transformation, the d-axis voltage at 1 pu over the rms line-to-line voltage.
_SCALINGS = {"peak": np.sqrt(2 / 3), "rms": np.sqrt(1 / 3), "power": 1.0}


def per_unit(scan: Scan, ports: Sequence[tuple[ScanPort, ScanPort | None]]) -> tuple[str | None, Floats]:
    """The quantity, and the factors by which its elements become per unit.

    With S the base power, a channel has V_base = k·kv and I_base = k·S/kv, where k is the transformation's
    scaling on an AC port and one on a DC port. Then Y_pu[i, j] = Y[i, j]·V_base[j] / I_base[i], and p = vᵀi
    on every port. The scaling cancels unless the scan has ports of both kinds.
    """
    facts, base_mva = scan.facts, scan.facts.given.base_mva
    implied = {"ohm": "impedance", "siemens": "admittance"}.get(facts.peek("unit") or "")
    facts.state("quantity", implied, "its unit")
    quantity, unit = facts.need("quantity"), facts.need("unit")
    exponent = 1 if quantity == "impedance" else -1
    if unit == "pu":
        stated_mva = facts.given.scan_base_mva or scan.figures.get("base_mva") or base_mva
        rebased = f", rebased to {base_mva:g} MVA" if stated_mva != base_mva else ""
        facts.understood["base"] = f"per unit on {stated_mva:g} MVA{rebased}"
        return quantity, np.array((base_mva / stated_mva) ** exponent)
    if unit is None or not ports:
        return quantity, np.ones(())
    facts.unused("its values are not per unit", "scan_base_mva")
    voltages = [_nominal_kv(scan, *pair) for pair in ports]
    kinds = [port.kind for port, _ in ports]
    scaling = _SCALINGS[facts.need("scaling") or "power"] if len(set(kinds)) > 1 else 1.0
    ohms = f": 1 pu is {voltages[0] ** 2 / base_mva:.6g} Ω" if len(set(voltages)) == 1 else ""
    shown = " and ".join(f"{kv:g} kV" for kv in dict.fromkeys(voltages))
    facts.understood["base"] = f"{shown} and {base_mva:g} MVA{ohms}"
    widths = [port.width for port, _ in ports] if scan.blocks.shape[1] > 1 else [1]
    kv, k = np.repeat([voltages, [scaling if kind == "ac" else 1.0 for kind in kinds]], widths, axis=1)
    return quantity, (base_mva / kv[:, None] / kv) ** exponent * k / k[:, None]


def _nominal_kv(scan: Scan, port: ScanPort, asked: ScanPort | None) -> float:
    facts, key = scan.facts, "kv" if port.kind == "ac" else "dc_kv"
    given, requested = port.kv or getattr(facts.given, key), asked.kv if asked else None
    if given and requested and not np.isclose(given, requested):
        cause = f"The nominal voltage is taken as {given:g} kV, though the request has {requested:g} kV."
        facts.warn("overridden", cause)
    if not (given or requested):
        what = "the nominal voltage" if key == "kv" else "the nominal pole-to-pole voltage of its DC terminal"
        facts.ask(key, f"{what}, which turns its values into per unit", "KV")
    return given or requested or 1.0
