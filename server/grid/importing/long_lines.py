"""One π section stands for a line only while the line is short against the wavelength."""

import cmath
import math
from itertools import pairwise

from server.grid.importing.draft import Draft, phasor
from shared_schema.network import Branch

# Sections of this electrical length put a line's resonances within 1% (θ²/24) of their true frequency.
_SECTION_RAD = 0.5
# With no band stated, lines are judged up to here, which is as far as spectra are usually asked for.
_USUAL_BAND_HZ = 1000.0
# Beyond a quarter wave at the nominal frequency, a π section is an equivalent and not a line.
_QUARTER_WAVE_RAD = math.pi / 2


def split_long_lines(draft: Draft, nominal_hz: float, band_hz: float | None) -> None:
    """Split the lines that are too long for dq frequencies up to `band_hz`; warn of those left whole."""
    top_hz = band_hz or _USUAL_BAND_HZ
    lines, draft.branches = draft.branches, []
    whole = []
    for line in lines:
        length_rad = math.sqrt(max(line.x * line.b, 0.0))
        count = math.ceil(length_rad * (1 + top_hz / nominal_hz) / _SECTION_RAD)
        plain = line.tap == 1 and not (line.shift_deg or line.xc) and length_rad < _QUARTER_WAVE_RAD
        if count > 1 and band_hz and plain:
            _split(draft, line, count)
            draft.note(
                "split-line", f"Split into sections that hold up to {top_hz:g} Hz", f"{line.id} ({count})"
            )
            continue
        draft.branches.append(line)
        if count > 1:
            whole.append((max(nominal_hz * (_SECTION_RAD / length_rad - 1), 0.0), line.id))
    if whole:
        cure = "and not plain lines, so left whole" if band_hz else "(--split-lines-hz divides them)"
        names = [f"{name} (holds to {limit_hz:.0f} Hz)" for limit_hz, name in sorted(whole)]
        draft.warn("long-line", f"Too long for one π section up to {top_hz:g} Hz {cure}", *names)


def _split(draft: Draft, line: Branch, count: int) -> None:
    """The sections of the uniform line whose exact π at the nominal frequency is `line`."""
    impedance = complex(line.r, line.x)
    propagation = cmath.acosh(1 + impedance * 0.5j * line.b)
    surge = impedance / cmath.sinh(propagation)
    series = surge * cmath.sinh(propagation / count)
    # Its conductance, under a thousandth of this on a real line, has no place in a branch.
    charging = 1j * (cmath.tanh(propagation / count / 2) / surge).imag
    if not line.r:
        series = 1j * series.imag
    whole, first, last = line.part_of or line.id, draft.buses[line.from_bus], draft.buses[line.to_bus]
    start, end = phasor(first.v_pu, first.angle_deg), phasor(last.v_pu, last.angle_deg)
    inner = [
        draft.add_inner_bus(whole, f"joint{k}", start + (end - start) * k / count, first.kv or 0.0)
        for k in range(1, count)
    ]
    for k, ends in enumerate(pairwise([first.id, *inner, last.id]), 1):
        draft.add_branch(f"{line.id}.{k}", ends, series, (charging, charging), part_of=whole)
