"""What the title rows, comments or sheet name of a scan state. Only explicit wordings count."""

import re
from collections.abc import Iterable

from shared_io.scans.facts import Facts
from shared_io.scans.labels.figures import PER_UNIT, settled, take_figures, title_text

_IN = r"(?:\bin |\bunits?\W{1,3}|[(\[] ?)"
_APPARATUS = r"(?:the )?(?:apparatus|converter|inverter|device|dut)"
_CURRENT = r"current\W{1,3}(?:\w+ ){0,2}"
_WORDINGS = {
    "unit": {
        "ohm": rf"{_IN}(?:ohms?\b|ω)",
        "siemens": rf"{_IN}siemens|admittance (?:in |[(\[])s\b",
        "pu": _IN + PER_UNIT,
    },
    "quantity": {
        name: rf"{name}s? {_IN}(?:ohm|ω|s\b|siemens|{PER_UNIT})|quantity\W{{1,3}}{name}"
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


def read_titles(lines: Iterable[str], facts: Facts) -> dict[str, float]:
    """Put the conventions that they state into `facts`, and return their figures."""
    lines = list(lines)
    read_conventions(lines, facts)
    return settled(take_figures(title_text(lines))[0], facts)


def read_conventions(lines: Iterable[str], facts: Facts) -> None:
    # The figures are taken out first, so that "V (pu) = 1" does not give the unit of the values.
    _, text = take_figures(title_text(lines))
    for key, wordings in _WORDINGS.items():
        said = [value for value, pattern in wordings.items() if re.search(pattern, text)]
        if len(said) == 1:
            facts.suggest(key, said[0], "its title")
