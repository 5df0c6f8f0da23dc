"""PSS/E's transformers, in each of its units for ratio (CW), impedance (CZ) and magnetising branch (CM)."""

import math

import numpy as np

from server.grid.importing.draft import Draft, phasor
from server.grid.importing.psse.records import Line, RawFile

# The winding, counted from 0, that each of these values of STAT takes out of service.
_WINDING_OUT = {2: 1, 3: 2, 4: 0}
# Where a winding's line has its control mode (COD), and where it names its impedance correction table.
_MODE_AND_TABLE = {34: (15, 22), 35: (15, 23), 36: (15, 23)}
_MODE_AND_TABLE_BEFORE_34 = (6, 13)
_PHASE_SHIFTING_MODES = (3, 5)
# No ratio in per unit is this large. A table whose positions all are gives them in kV.
_LARGEST_RATIO = 2.0
# A ratio or angle this near the end of a table differs from it only by rounding.
_TABLE_ROUNDING = 1e-3


def read_transformer(draft: Draft, record: list[Line], raw: RawFile) -> None:
    head, impedances, *windings = record
    buses = [head.bus(k) for k in range(len(windings))]
    name = f"T{'-'.join(buses)}-{head.text(3, '1')}"
    status = head.number(11, 1)
    ratios = [_ratio(draft, head, winding, bus) for winding, bus in zip(windings, buses, strict=True)]
    out = _WINDING_OUT.get(int(status)) if len(windings) == 3 else None
    live = [k for k, bus in enumerate(buses) if k != out and draft.bus(bus).id in draft.buses]
    if not draft.in_service(f"transformer {name}", status != 0 and len(live) > 1):
        return
    factors = [_correction(draft, raw, name, *each) for each in zip(windings, ratios, buses, strict=True)]
    if len(windings) == 2:
        # The impedance lies between two ideal transformers; a branch has only the first.
        impedance = _impedance(draft, head, impedances, 0) * factors[0] * ratios[1] ** 2
        ratio = ratios[0] / ratios[1], windings[0].number(2)
        draft.add_branch(name, (buses[0], buses[1]), impedance, ratio=ratio)
    else:
        pairs = [_impedance(draft, head, impedances, 3 * k) for k in range(3)]
        # With ZCOD = 1 the tables correct the impedances between buses, and not those of the windings.
        if raw.version >= 34 and head.number(21) == 1:
            pairs, factors = [z * factor for z, factor in zip(pairs, factors, strict=True)], [1.0] * 3
        star = draft.add_inner_bus(name, "star", phasor(impedances.number(9, 1), impedances.number(10)))
        for k, bus in enumerate(buses):
            leg = (sum(pairs) / 2 - pairs[(k + 1) % 3]) * factors[k]
            ratio = ratios[k], windings[k].number(2)
            draft.add_branch(f"{name}.{k + 1}", (bus, star), leg, ratio=ratio, live=k in live, part_of=name)
    magnetising = _magnetising(draft, head, impedances, _nominal(draft, windings[0], buses[0]))
    draft.add_shunt(name, buses[0], magnetising, live=0 in live, part_of=name)


def _code(head: Line, index: int, what: str, most: int) -> float:
    if (code := head.number(index, 1)) not in range(1, most + 1):
        raise ValueError(f"{what} is {code:g}, not a code from 1 to {most}")
    return code


def _nominal(draft: Draft, winding: Line, bus: str) -> float:
    """The winding's nominal voltage over its bus's."""
    kv = draft.bus(bus).kv
    return winding.number(1) / kv if kv and winding.number(1) else 1.0


def _ratio(draft: Draft, head: Line, winding: Line, bus: str) -> float:
    code = _code(head, 4, "CW", 3)
    if code != 2:
        return (winding.number(0) or 1) * (_nominal(draft, winding, bus) if code == 3 else 1)
    if not (kv := draft.bus(bus).kv):
        raise ValueError(f"the winding's voltage is in kV, but bus {bus} has no base voltage")
    return winding.number(0, kv) / kv


def _impedance(draft: Draft, head: Line, impedances: Line, at: int) -> complex:
    code, base_mva = _code(head, 5, "CZ", 3), impedances.number(at + 2, draft.base_mva)
    r, x = impedances.number(at), impedances.number(at + 1, None)
    if code == 1:
        return complex(r, x)
    if code == 3:
        r = r / 1e6 / base_mva
        x = _other_side(x, r, "the load loss is more than the impedance allows")
    return complex(r, x) * draft.base_mva / base_mva


def _magnetising(draft: Draft, head: Line, impedances: Line, nominal: float) -> complex:
    if _code(head, 6, "CM", 2) == 1:
        return head.pair(7)
    g = head.number(7) / 1e6 / draft.base_mva
    size = head.number(8) * impedances.number(2, draft.base_mva) / draft.base_mva
    # A no-load loss is often given with no exciting current.
    return complex(g, -math.sqrt(max(size**2 - g**2, 0.0))) / nominal**2


def _other_side(hypotenuse: float, side: float, fault: str) -> float:
    if abs(side) > abs(hypotenuse):
        raise ValueError(fault)
    return math.copysign(math.sqrt(hypotenuse**2 - side**2), hypotenuse)


def _correction(draft: Draft, raw: RawFile, name: str, winding: Line, ratio: float, bus: str) -> complex:
    """The factor on the impedance at this ratio (per unit of the bus's voltage) or phase shift."""
    mode, table = map(winding.number, _MODE_AND_TABLE.get(raw.version, _MODE_AND_TABLE_BEFORE_34))
    if not table:
        return 1.0
    if not (points := raw.corrections.get(table)):
        draft.warn("left-out", "The impedance correction table is not in the file, so none is applied", name)
        return 1.0
    positions, factors = np.array([p for p, _ in points]), np.array([f for _, f in points], complex)
    # A ratio is never zero or negative, so a table that has such positions is one of angles.
    if abs(mode) in _PHASE_SHIFTING_MODES or positions[0] <= 0:
        at = winding.number(2)
    else:
        at = ratio * (draft.bus(bus).kv or 1.0) if positions[0] > _LARGEST_RATIO else ratio
    if not positions[0] - _TABLE_ROUNDING <= at <= positions[-1] + _TABLE_ROUNDING:
        what = "The tap is outside its impedance correction table, so the factor at the nearer end is used"
        draft.warn("correction-table", what, name)
    return complex(np.interp(at, positions, factors))
