"""One π section stands for a line only while the line is short against the wavelength."""

import cmath
import math
from itertools import pairwise

from server.grid.importing.draft import Draft, phasor
from server.grid.line_limits import SECTION_RAD, line_limits_hz
from shared_schema.network import Branch

# Beyond a quarter wave at the nominal frequency, a π section is an equivalent and not a line.
_QUARTER_WAVE_RAD = math.pi / 2


def split_long_lines(draft: Draft, nominal_hz: float, band_hz: float) -> None:
    """Split the plain lines whose π section does not hold for dq frequencies up to `band_hz`."""
    too_long = line_limits_hz(draft.branches, nominal_hz, band_hz)
    lines, draft.branches = draft.branches, []
    for line in lines:
        # The electrical length of the line that has this π, from cos θ = 1 − |z|·b/2.
        length_rad = math.acos(max(1 - abs(complex(line.r, line.x)) * abs(line.b) / 2, -1.0))
        plain = line.tap == 1 and not (line.shift_deg or line.xc) and length_rad < _QUARTER_WAVE_RAD
        if line.id in too_long and plain:
            _split(draft, line, count := math.ceil(length_rad * (1 + band_hz / nominal_hz) / SECTION_RAD))
            what = f"Split into sections that hold up to {band_hz:g} Hz"
            draft.note("split-line", what, f"{line.id} ({count})")
        else:
            draft.branches.append(line)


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
