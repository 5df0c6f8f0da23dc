"""A scan as a reader found it, still in its file's conventions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from shared_io.scans.facts import Facts
from shared_io.scans.labels.headings import FilePorts
from shared_schema.arrays import Complexes, Floats

ONE_CHANNEL = (
    "holds one channel only. An apparatus couples the d and q axes (a frequency and its mirror), so the "
    "analysis needs all four elements of the 2×2 matrix. Scan it again with two independent injections"
)
# Two operating points are the same when P, Q and V each differ by less than this, per unit.
SAME_POINT_PU = 0.02


@dataclass(frozen=True)
class Scan:
    """`frequency` is (F,) and `blocks` is (F, N, N), for N channels. `facts` says what they mean."""

    facts: Facts
    frequency: Floats
    blocks: Complexes
    row_name: Callable[[int], str] = lambda index: f"sample {index + 1}"
    # What the file says of p_mw, q_mvar and v_pu (or p_pu and q_pu), base_mva, nominal_hz and angle_deg.
    figures: Mapping[str, float] = field(default_factory=dict)
    sheet: str | None = None
    noise: Floats | None = None
    # Its name among several scans of one table or one MATLAB file.
    case: str | None = None
    # The convention by which the file names an element's column before its row, if it does.
    transposed_by: str | None = None
    # The convention by which the apparatus was scanned on an ideal voltage source, if it was.
    stiff_source_by: str | None = None
    # The ports that the file itself names, in the order of the channels.
    ports: FilePorts = ()
