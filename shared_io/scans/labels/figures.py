"""The operating point and base power that a title, or the heading of a column, states.

A submission counts power as positive when generated. A file may count it the other way, so the words
around a figure decide its sign. Where they leave the sign open, the figure has two readings and is asked for.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from shared_io.numbers import parse_real
from shared_io.scans.facts import Facts
from shared_io.scans.labels.headings import plain

# For a figure such as p_mw, every value that the text could mean.
Readings = dict[str, set[float]]

PER_UNIT = r"(?:p\.? ?u\b|per.unit)"
_NUMBER = r"[+\-−]?\d+(?:[.,]\d+)?"
_BASE = "(?:s_?base|s_?b|base(?: power)?|on)"
_UNITS = {
    "p": {"mw": ("p_mw", 1.0), "kw": ("p_mw", 1e-3), "w": ("p_mw", 1e-6), "pu": ("p_pu", 1.0)},
    "q": {"mvar": ("q_mvar", 1.0), "kvar": ("q_mvar", 1e-3), "var": ("q_mvar", 1e-6), "pu": ("q_pu", 1.0)},
    "[vu]": {"pu": ("v_pu", 1.0)},
    _BASE: {"mva": ("base_mva", 1.0), "kva": ("base_mva", 1e-3)},
}
_ABSORBED = (
    r"(?:absor[bp]\w*|consum\w*|import(?:ed|ing)?\b|draw(?:n|ing)\b|charging\b|rectif\w*"
    r"|under.?excited)"
)
_GENERATED = r"(?:generat(?:ed|ing|ion)|deliver\w*|export\w*|produc(?:ed|ing)|discharg\w*|over.?excited)"
# These name the sign of Q from the side of the source for some writers, and of the load for others.
_EITHER = r"(?:ind(?:uctive)?|cap(?:acitive)?|lead(?:ing)?|lag(?:ging)?)\b"
_LOAD_CONVENTION = r"(?:load|motor|consumer|passive sign) convention"
_DIRECTION = rf"(?:{_ABSORBED}|{_GENERATED})(?! convention)"
# A direction belongs to a figure when nothing else stands with them between two marks of punctuation.
_BEFORE = rf"(?:(?:^|(?<=[;,:(\n])) ?(?P<before>{_DIRECTION})(?: at| power)? )?"
_AFTER = rf"(?: ?\(?(?P<after>{_DIRECTION}(?= ?(?:[;,.)\n]|$|(?:and|at|from|by|to) ))|{_EITHER}))?"
_COLUMN = re.compile(
    r"(?P<symbol>p|q|v|u|(?:re)?active power|real power|power|voltage) ?"
    r"(?:(?:ref|set(?: ?point)?|gen|out|op|ac|pcc|poc|t|meas|in) ?)?(?P<unit>[mk]?w|[mk]?var|pu|kv)"
)
_SYMBOLS = {"q": "q", "reactive power": "q", "v": "[vu]", "u": "[vu]", "voltage": "[vu]"}


def title_text(lines: Iterable[str]) -> str:
    """In lower case, with single spaces and one spelling of per unit."""
    # `plain` keeps a heading's length of text, so a long line goes in pieces.
    text = "\n".join("".join(plain(line[at : at + 100]) for at in range(0, 1000, 100)) for line in lines)
    return re.sub(PER_UNIT, "pu", re.sub(r"[ \t]+", " ", text))


def take_figures(text: str, context: str = "") -> tuple[Readings, str]:
    """The figures in `text`, and the rest of it. `context` is other text that may bear on their signs."""
    readings: Readings = {}
    context = f"{context}\n{text}"
    for symbol, units in _UNITS.items():
        number, unit = rf"(?P<number>{_NUMBER})", rf"(?P<unit>{'|'.join(units)})"
        forms = [rf" ?[=:_]? ?{number} ?{unit}(?![a-z])", rf"[ _]?[(\[]?{unit}[)\]]? ?[=:]? ?{number}"]
        if symbol in ("p", "q"):
            # Zero is the same in every unit.
            forms.append(r" ?[=:] ?(?P<number>[+\-−]?0+(?:[.,]0+)?)(?![.,]?\d|e[+-]?\d)(?P<unit>)")
        for form in forms:
            pattern = rf"{_BEFORE}(?<![a-z]){symbol}{form}{_AFTER}"
            for match in re.finditer(pattern, text):
                key, factor = units.get(match["unit"]) or next(iter(units.values()))
                direction = " ".join(filter(None, match.group("before", "after")))
                for value in _values(match["number"]):
                    readings.setdefault(key, set()).update(_signed(key, value * factor, direction, context))
            text = re.sub(pattern, " ", text)
    return readings, text


def _values(number: str) -> set[float]:
    """1.020 is a fraction, as it is in a per-unit figure; 1,020 may be either."""
    return {parse_real(number, mark) for mark in (".," if "," in number else ".")}


def _signed(key: str, value: float, direction: str, context: str) -> set[float]:
    """What `value` could be as generated power."""
    if key[0] not in "pq" or value == 0:
        return {value + 0.0}
    if re.fullmatch(_GENERATED, direction):
        return {value}
    if direction:
        # "−80 MW absorbed" may state the direction twice, or reverse it.
        return {-value} if re.fullmatch(_ABSORBED, direction) and value > 0 else {value, -value}
    absorbs = re.search(rf"(?<![a-z]){_ABSORBED}", context)
    # A negative P beside "charging" is absorbed on either reading.
    if re.search(_LOAD_CONVENTION, context) or (absorbs and not (key[0] == "p" and value < 0)):
        return {value, -value}
    return {value}


@dataclass(frozen=True)
class PointColumn:
    """A column of P, Q or V. Its cells times `factor` are the figure `key`."""

    key: str
    factor: float
    direction: str

    def readings(self, cell: float, context: str) -> Readings:
        # In a column, the heading fixes the sign of every cell, negative ones too.
        if self.key[0] != "v" and re.fullmatch(_ABSORBED, self.direction):
            return {self.key: {0.0 - cell * self.factor}}
        return {self.key: _signed(self.key, cell * self.factor, self.direction, context)}


def point_column(heading: str, kv: float | None) -> PointColumn | None:
    """Headings such as "P (MW)", "q_mvar", "Pref [pu]" and "Active power absorbed (kW)"."""
    text = " ".join(re.findall(r"[a-z]+", title_text([heading])))
    direction = re.search(rf"\b{_DIRECTION}", text)
    found = _COLUMN.fullmatch(" ".join(re.sub(rf"\b{_DIRECTION}", " ", text).split()))
    if not found or re.fullmatch(r"p ?in \w+", text):  # "P in MW" and "P_in (MW)" differ in sign.
        return None
    units = _UNITS[_SYMBOLS.get(found["symbol"], "p")]
    if "v_pu" in units["pu"] and kv:
        units = {**units, "kv": ("v_pu", 1 / kv)}
    if found["unit"] not in units:
        return None
    return PointColumn(*units[found["unit"]], direction[0] if direction else "")


def overlaid(general: Readings, particular: Readings) -> Readings:
    """`particular` replaces a figure of `general` in whichever unit that has it."""
    restated = {key[0] for key in particular}
    return {key: values for key, values in general.items() if key[0] not in restated} | particular


def settled(readings: Mapping[str, set[float]], facts: Facts) -> dict[str, float]:
    """The figures that have one reading. For the others, `facts` learns why they must be asked for."""
    for key, values in readings.items():
        if len(values) > 1:
            options = " or ".join(f"{value:g}" for value in sorted(values, reverse=True)[:4])
            sign = ", where generated power is positive" if key[0] in "pq" else ""
            option = {"p": "p_mw", "q": "q_mvar"}.get(key[0], key)
            facts.doubts[option] = f"its wording could mean {options}{sign}"
    return {key: min(values) for key, values in readings.items() if len(values) == 1}
