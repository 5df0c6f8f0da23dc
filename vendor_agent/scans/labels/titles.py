"""What the title rows, comments or sheet name of a scan state. Only explicit wordings count."""

import re
from collections.abc import Iterable

from shared_io.numbers import parse_real
from vendor_agent.scans.facts import Facts
from vendor_agent.scans.labels.headings import plain

_IN = r"(?:\bin |\bunits?\W{1,3}|[(\[] ?)"
_PER_UNIT = r"(?:p\.? ?u\b|per.unit)"
_APPARATUS = r"(?:the )?(?:apparatus|converter|inverter|device|dut)"
_CURRENT = r"current\W{1,3}(?:\w+ ){0,2}"
_WORDINGS = {
    "unit": {
        "ohm": rf"{_IN}(?:ohms?\b|ω)",
        "siemens": rf"{_IN}siemens|admittance (?:in |[(\[])s\b",
        "pu": _IN + _PER_UNIT,
    },
    "quantity": {
        name: rf"{name}s? {_IN}(?:ohm|ω|s\b|siemens|{_PER_UNIT})|quantity\W{{1,3}}{name}"
        for name in ("impedance", "admittance")
    },
    "q_axis": {
        "leading": r"\bq(?:.axis)?\W{1,3}lead|\bd(?:.axis)? lags? (?:the )?q",
        "lagging": r"\bq(?:.axis)?\W{1,3}lag|\bd(?:.axis)? leads? (?:the )?q",
    },
    "current": {
        "inward": rf"{_CURRENT}(?:inward|into {_APPARATUS})|(?:load|motor) convention",
        "outward": rf"{_CURRENT}(?:outward|into (?:the )?grid|out of {_APPARATUS})|generator convention",
    },
    "phase": {unit: rf"(?:phase|angle)s? {_IN}{unit}" for unit in ("deg", "rad")},
    "magnitude": {"db": rf"(?:magnitude|gain)s? {_IN}db"},
    "frequency_unit": {unit: rf"frequenc(?:y|ies) in {unit}" for unit in ("hz", "rad/s")},
}

_NUMBER = r"[+\-−]?\d+(?:[.,]\d+)?"
_FIGURES = {
    "p": {"mw": ("p_mw", 1.0), "kw": ("p_mw", 1e-3), "pu": ("p_pu", 1.0)},
    "q": {"mvar": ("q_mvar", 1.0), "kvar": ("q_mvar", 1e-3), "pu": ("q_pu", 1.0)},
    "[vu]": {"pu": ("v_pu", 1.0)},
    "(?:s_?base|s_?b|base(?: power)?|on)": {"mva": ("base_mva", 1.0), "kva": ("base_mva", 1e-3)},
}


def read_titles(lines: Iterable[str], facts: Facts) -> dict[str, float]:
    """Put the conventions that they state into `facts`, and return their figures."""
    # `plain` keeps a heading's length of text, so a long line goes in pieces.
    text = "\n".join("".join(plain(line[at : at + 100]) for at in range(0, 1000, 100)) for line in lines)
    text = re.sub(_PER_UNIT, "pu", re.sub(r"[ \t]+", " ", text))
    figures: dict[str, set[float]] = {}
    for symbol, units in _FIGURES.items():
        unit = f"({'|'.join(units)})"
        start = rf"(?<![a-z]){symbol}"
        for pattern, order in (
            (rf"{start} ?[=:_]? ?({_NUMBER}) ?{unit}(?![a-z])", (1, 2)),
            (rf"{start}[ _]?[(\[]?{unit}[)\]]? ?[=:]? ?({_NUMBER})", (2, 1)),
        ):
            for match in re.finditer(pattern, text):
                number, unit_name = match.group(*order)
                key, factor = units[unit_name]
                figures.setdefault(key, set()).update(value * factor for value in _readings(number))
            text = re.sub(pattern, " ", text)
    for key, wordings in _WORDINGS.items():
        said = [value for value, pattern in wordings.items() if re.search(pattern, text)]
        if len(said) == 1:
            facts.suggest(key, said[0], "its title")
    # A figure that reads in two ways is left out, and so is asked for.
    return {key: values.pop() for key, values in figures.items() if len(values) == 1}


def _readings(number: str) -> set[float]:
    """1.020 is a fraction, as it is in a per-unit figure; 1,020 may be either."""
    return {parse_real(number, mark) for mark in (".," if "," in number else ".")}
