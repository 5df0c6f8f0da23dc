"""A scan as a reader found it, still in its file's conventions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from shared_schema.arrays import Complexes, Floats
from vendor_agent.scans.facts import Facts

ONE_CHANNEL = (
    "holds one channel only. An apparatus couples the d and q axes (a frequency and its mirror), so the "
    "analysis needs all four elements of the 2×2 matrix. Scan it again with two independent injections"
)


@dataclass(frozen=True)
class Scan:
    """`frequency` is (F,) and `blocks` is (F, 2, 2). They mean nothing until `facts` is settled."""

    facts: Facts
    frequency: Floats
    blocks: Complexes
    row_name: Callable[[int], str] = lambda index: f"sample {index + 1}"
    # What the file says of p_mw, q_mvar and v_pu (or p_pu and q_pu), base_mva, nominal_hz and angle_deg.
    figures: Mapping[str, float] = field(default_factory=dict)
    sheet: str | None = None
    noise: Floats | None = None
