"""Two recording files as a scan, ready for conversion to a submission."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shared_io.scans.facts import Facts, Spelling
from shared_io.scans.scan import Scan
from shared_io.scans.source import ScanSource
from shared_schema.arrays import Floats
from shared_schema.errors import Code
from vendor_agent.measure.channels import ChannelSet
from vendor_agent.measure.comtrade_recording import configuration_of, read_comtrade
from vendor_agent.measure.csv_recording import read_csv_recording
from vendor_agent.measure.identification import Identified, identify
from vendor_agent.measure.recording import Recording

# A steady voltage outside this range, per unit, shows a wrong unit or nominal voltage.
_USUAL_VOLTAGE = (0.8, 1.2)
_BY = "the identification"


def read_recorded_scan(paths: Sequence[Path], source: ScanSource, spell: Spelling) -> Scan:
    facts = Facts(" and ".join(map(str, paths)), source, spell)
    read = [_read(path, facts) for path in paths]
    is_dq = len(read[0][2].channels) == 4
    units = facts.need("voltage_unit"), facts.need("current_unit")
    if not is_dq:
        facts.state("q_axis", "leading", "its three phases")
    for key in ("current", "q_axis"):
        facts.need(key)
    if source.kv is None and {*units} - {"pu", None}:
        facts.ask("kv", "the nominal voltage, which turns its values into per unit", "KV")
    facts.settle()
    first, second = (_recording(path, *each, units, source) for path, each in zip(paths, read, strict=True))
    found = identify(
        first,
        second,
        source.nominal_hz,
        period_s=source.period_s,
        low_hz=source.low_hz,
        high_hz=source.high_hz,
    )
    if not is_dq:
        _check_voltages([chosen for _, _, chosen in read], found, units[0], facts)
    facts.understood["method"] = found.method
    relative = found.relative_noise()
    facts.understood["noise"] = (
        f"{100 * np.median(relative):.2g}% of the norm in the median, {100 * relative.max():.2g}% at most"
    )
    for key, value in {"quantity": "admittance", "unit": "pu", "frame": "dq", "frequency_unit": "hz"}.items():
        facts.state(key, value, _BY)
    # In volts and amperes, d and q depend on the scaling of the Park transformation. Their ratio does not.
    figures = {} if is_dq and units != ("pu", "pu") else _operating_point(found, facts, source)
    return Scan(facts, found.frequency_hz, found.blocks, figures=figures, noise=found.noise)


def _read(path: Path, facts: Facts) -> tuple[Floats, Floats, ChannelSet]:
    both, facts.place = facts.place, str(path)
    configuration = configuration_of(path)
    read = read_comtrade(configuration, facts) if configuration else read_csv_recording(path, facts)
    facts.place = both
    return read


def _recording(
    path: Path,
    time_s: Floats,
    values: Floats,
    chosen: ChannelSet,
    units: tuple[str | None, str | None],
    source: ScanSource,
) -> Recording:
    """Per unit of the peak phase voltage and current."""
    kept = time_s >= time_s[:1].sum() + (source.skip_s or 0)
    voltage, current = np.hsplit(values[kept], 2)
    peak_kv = (source.kv or 1.0) * np.sqrt(2 / 3)
    peak_ka = source.base_mva / (1.5 * peak_kv)
    bases = {"kv": peak_kv, "v": 1e3 * peak_kv, "mv": 1e6 * peak_kv}
    bases |= {"ka": peak_ka, "a": 1e3 * peak_ka, "ma": 1e6 * peak_ka}
    with np.errstate(all="ignore"):
        if chosen.voltages == "line":
            voltage = voltage * chosen.signs
            # Per-unit line voltages are on their own peak, which is √3 times a phase's.
            voltage = (voltage - np.roll(voltage, 1, axis=1)) / (np.sqrt(3) if units[0] == "pu" else 3)
        voltage, current = voltage / bases.get(units[0] or "", 1.0), current / bases.get(units[1] or "", 1.0)
    return Recording(time_s[kept], voltage, current, str(path))


def _check_voltages(sets: Sequence[ChannelSet], found: Identified, unit: str | None, facts: Facts) -> None:
    """Line voltages that are taken for phase voltages give an admittance √3 too small, and turned by 30°."""
    if all(chosen.voltages for chosen in sets):
        facts.understood["voltages"] = "line-to-line" if sets[0].voltages == "line" else "phase-to-neutral"
        return
    facts.understood["voltages"] = "taken as phase-to-neutral"
    how = facts.spell("voltages", "phase|line")
    if found.steady is None or unit == "pu":
        facts.warn(
            "voltages-assumed", f"The voltages are taken as phase-to-neutral; to say so or not, give {how}."
        )
    elif _USUAL_VOLTAGE[0] < found.steady[0] / np.sqrt(3) < _USUAL_VOLTAGE[1]:
        cause = f"its voltages come to {found.steady[0]:.3g} pu, as line-to-line voltages would; give {how}"
        raise facts.refusal(cause, Code.AMBIGUOUS_INPUT)


def _operating_point(found: Identified, facts: Facts, source: ScanSource) -> dict[str, float]:
    if found.steady is None:
        return {}
    voltage, current = found.steady
    if not _USUAL_VOLTAGE[0] < voltage < _USUAL_VOLTAGE[1]:
        doubt = (
            f"steady voltage comes to {voltage:.3g} pu. Check its unit, the nominal voltage, and "
            "whether phase or line voltages were recorded; a per-unit waveform peaks at 1"
        )
        facts.warn("suspect-unit", f"The {doubt}.")
        facts.doubts["v_pu"] = f"the {doubt}"
        return {}
    if facts.peek("q_axis") == "lagging":
        current = current.conjugate()
    power = voltage * current.conjugate() * (source.scan_base_mva or source.base_mva)
    generated = -power if facts.peek("current") == "inward" else power
    return {"p_mw": round(generated.real, 4), "q_mvar": round(generated.imag, 4), "v_pu": round(voltage, 6)}
