"""A terminal's figures in words and as a table, which the command and the pages share."""

from shared_schema.probes.terminal import Margin, Margins, TerminalView

PHASE_HEADER = ("Hz", "R apparatus", "X apparatus", "R grid", "X grid", "R total", "X total")
# The table runs from this frequency to as far under the nominal one, as ERCOT asks at 60 Hz.
_TABLE_FROM_HZ = 5


def facts(view: TerminalView) -> list[tuple[str, str]]:
    """Pairs of a label and its figure."""
    found = _margins(view.margins) if view.margins else []
    if strength := view.short_circuit:
        text = f"{strength.ratio:.3g}, or {strength.power_mva:,.0f} MVA over {strength.capacity_mva:.4g} MVA"
        resistive = f", with an X/R of {strength.x_over_r:.3g}" if strength.x_over_r else ""
        found.append(("Short-circuit ratio", text + resistive))
    for crossover in view.phase_frame.crossovers if view.phase_frame else ():
        where = f"{crossover.frequency_hz:.4g} Hz in the phases, with R = {crossover.resistance_pu:+.3g} pu"
        found.append(("Reactance crossover", where))
    least, at = min(zip(view.conductance, view.frequency_hz, strict=True))
    passive = "not passive" if least < 0 else "passive throughout"
    return [*found, ("Least conductance", f"{least:+.3g} pu at {at:.4g} Hz, so it is {passive}")]


def phase_rows(view: TerminalView) -> list[tuple[float, ...]]:
    """R and X per unit at each whole hertz under the nominal frequency. A DC port has none."""
    if (frame := view.phase_frame) is None:
        return []
    columns = [part for curve in (frame.apparatus, frame.grid, frame.total) for part in (curve.re, curve.im)]
    rows = zip(frame.frequency_hz, *columns, strict=True)
    top = view.nominal_hz - _TABLE_FROM_HZ
    return [row for row in rows if row[0].is_integer() and _TABLE_FROM_HZ <= row[0] <= top]


def _margins(margins: Margins) -> list[tuple[str, str]]:
    gain = "any gain" if margins.disk_gain is None else f"a factor of {margins.disk_gain:.3g}"
    disk = f"{_at('{:.3g}', margins.disk)}, which allows {gain} or {margins.disk_phase_deg:.3g}°"
    return [
        ("Gain margin, upwards", _at("× {:.3g}", margins.gain_up)),
        ("Gain margin, downwards", _at("× {:.3g}", margins.gain_down)),
        ("Phase margin", _at("{:.3g}°", margins.phase_deg)),
        ("Disk margin", disk),
        ("Margins hold from", f"{margins.band.low_hz:.4g} to {margins.band.high_hz:.5g} Hz"),
    ]


def _at(form: str, margin: Margin | None) -> str:
    return "no limit" if margin is None else f"{form.format(margin.value)} at {margin.frequency_hz:.4g} Hz"
