"""What a column's heading, or a variable's name, says about it: "Re(Zdq) [Ω]", "Yqd_phase_deg", "f (kHz)"."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from shared_schema.limits import MAX_NAME_LENGTH
from shared_schema.ports import PortKind

# The name and the kind of each port.
FilePorts = tuple[tuple[str, PortKind], ...]
ONE_DC_PORT: FilePorts = (("dc", "dc"),)


def _words(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


ELEMENTS = {
    "dq": ("dd", "dq", "qd", "qq"),
    "sequence": ("pp", "pn", "np", "nn"),
    "numbered": ("11", "12", "21", "22"),
}
_ELEMENTS = {name: (family, index) for family, names in ELEMENTS.items() for index, name in enumerate(names)}
_PARTS = _words(
    re="re real resistance conductance",
    im="im imag imaginary reactance susceptance",
    magnitude="mag magn magnitude abs amp amplitude mod modulus gain",
    phase="ph pha phase phi ang angle arg",
)
_SCALES = _words(
    db="db", linear="lin linear abs", deg="deg degs degree degrees", rad="rad rads radian radians"
)
_QUANTITIES = _words(
    impedance="z impedance resistance reactance", admittance="y admittance conductance susceptance"
)
_UNITS = {
    prefix + word: (unit, factor)
    for word, unit in _words(ohm="ohm ohms", siemens="s siemens mho").items()
    for prefix, factor in (("", 1.0), ("k", 1e3), ("m", 1e-3), ("milli", 1e-3), ("u", 1e-6))
} | {"pu": ("pu", 1.0)}
# R + jX and G + jB. These count only where nothing else names the part, since G is any transfer function too.
_LETTERS = {"r": "resistance", "x": "reactance", "g": "conductance", "b": "susceptance"}
_FILLERS = {"part", "in", "of", "complex", "value"}
_NOT_DATA = {
    "std",
    "stdev",
    "sigma",
    "err",
    "error",
    "noise",
    "uncertainty",
    "coh",
    "coherence",
    "snr",
    "var",
}
_VOCABULARY = {*_ELEMENTS, *_PARTS, *_SCALES, *_QUANTITIES, *_UNITS, *_LETTERS}
_LONGEST_WORD = max(map(len, _VOCABULARY))
_LONGEST_RUN = 32

_FREQUENCY = re.compile(r"(?:f|w|omega)(?:hz|rad|rads|dq|out|vec|[0-9]*)|(?:freq|frecuen|frq)[a-z]*")
_HERTZ = {"hz": 1.0, "hertz": 1.0, "khz": 1e3}


@dataclass(frozen=True)
class Heading:
    """`part` is None for complex cells. `label` holds the words left over, such as an apparatus's name.

    `element` counts row by row through a matrix of `width` channels, which belong to `ports` if it says so.
    """

    family: str | None = None
    element: int | None = None
    part: str | None = None
    scale: str | None = None
    quantity: str | None = None
    unit: str | None = None
    factor: float = 1.0
    label: str = ""
    width: int = 2
    ports: FilePorts = ()

    def element_names(self) -> Sequence[str]:
        """Those of the whole matrix, row by row."""
        if self.width == 2:
            return ELEMENTS[self.family or "dq"]
        numbers = range(1, self.width + 1)
        return [f"({row},{column})" for row in numbers for column in numbers]

    def of_dc_port(self) -> "Heading":
        """The same words, as the heading of a DC port's one element."""
        return replace(self, element=0, width=1, ports=ONE_DC_PORT)


@dataclass(frozen=True)
class FrequencyHeading:
    """`symbol_unit` is what the symbol alone implies: hertz for f, rad/s for ω."""

    unit: str | None
    factor: float
    symbol_unit: str | None


def plain(text: str) -> str:
    """Lower case and without accents. Ω becomes ω, which the callers tell apart by where it stands."""
    letters = unicodedata.normalize(
        "NFKD", text[:MAX_NAME_LENGTH].replace("°", " deg ").replace("º", " deg ")
    )
    return "".join(c for c in letters if not unicodedata.combining(c)).casefold().replace("μ", "u")


def frequency_heading(text: str) -> FrequencyHeading | None:
    words = re.findall(r"[a-z]+[0-9]*", plain(text).replace("ω", " omega ").replace("rad/s", " radpers "))
    symbol = next((word for word in words if _FREQUENCY.fullmatch(word)), None)
    if symbol is None:
        if not words or words[0] not in (*_HERTZ, "radpers"):
            return None
        symbol = "frequency"
    elif _names_response(words, symbol):
        return None
    for word in words:
        if "rad" in word:
            return FrequencyHeading("rad/s", 1.0, None)
        if (hertz := re.sub(r"^f(?:req(?:uency)?)?", "", word)) in _HERTZ:
            return FrequencyHeading("hz", _HERTZ[hertz], None)
    if any(word.endswith("hz") for word in words):
        return None  # "mhz" is milli or mega by its letter case, which spreadsheets and people change.
    implied = {"f": "hz", "w": "rad/s", "o": "rad/s"}[symbol[0]] if not symbol.startswith("fr") else None
    return FrequencyHeading(None, 1.0, "rad/s" if "angular" in words else implied)


def _names_response(words: list[str], symbol: str) -> bool:
    """As in "Zdd(f)", "dq (Ω)" or "F_dd_re", but not "f_dq (Hz)" or "dq frequency"."""
    before, whole = (parse_heading(" ".join(some)) for some in (words[: words.index(symbol)], words))
    if before.quantity or before.part or (before.element is not None and symbol == "omega"):
        return True
    return whole.element is not None and (whole.element != 1 or whole.part is not None)


def parse_heading(text: str) -> Heading:
    words, label = _split(text)
    if _NOT_DATA.intersection(label):
        return Heading(label=" ".join(label))
    if not any(word in _PARTS or word in _SCALES for word in words):
        words = [_LETTERS.get(word, word) for word in words]
    elements = [_ELEMENTS[word] for word in words if word in _ELEMENTS]
    family, element = _element(elements)
    scale = "db" if "db" in words else next((_SCALES[word] for word in words if word in _SCALES), None)
    by_scale = {"db": "magnitude", "linear": "magnitude", "deg": "phase", "rad": "phase"}.get(scale or "")
    named = next((_PARTS[word] for word in words if word in _PARTS), None)
    # "dB re 1 S" names the reference, not the real part.
    part = by_scale or named
    unit, factor = next((_UNITS[word] for word in reversed(words) if word in _UNITS), (None, 1.0))
    quantity = next((_QUANTITIES[word] for word in words if word in _QUANTITIES), None)
    if part == "magnitude" and scale is None and unit is not None:
        scale = "linear"
    return Heading(family, element, part, scale, quantity, unit, factor, " ".join(label))


def _element(found: list[tuple[str, int]]) -> tuple[str | None, int | None]:
    """Of two names, as in "Zdq_12" or "Zdq_qd", the first is the frame's."""
    if len(found) == 2 and found[0][0] != "numbered" and found[0][1] == 1:
        return found[0][0], found[1][1]
    return found[-1] if found else (None, None)


def _split(text: str) -> tuple[list[str], list[str]]:
    """The words that mean something here, and the others."""
    # An argument, as in Y(s) or Z(jω), is not a unit.
    text = plain(re.sub(r"(?<=[dqpnDQPN12])\(s\)|\((?i:j ?[ωw]|f)\)", " ", text[:MAX_NAME_LENGTH]))
    text = re.sub(r"(?<![a-z])p\. ?u\b|per.?unit", "pu", text).replace("ω", "ohm").replace("∠", " phase ")
    text = re.sub(r"\bd b\b", "db", text)
    text = re.sub(r"\bre 1\b", " ", re.sub(r"\|(.*)\|", r" mag \1 ", text))
    text = re.sub(r"(?<![a-z0-9])([zy]?[dq12])[_, ] ?([dq12])(?![a-z0-9])", r"\1\2", text)
    words: list[str] = []
    label = []
    for run in re.findall(r"[^\W\d_]+|\d+", text):
        pieces = _pieces(run) if len(run) <= _LONGEST_RUN else None
        # An ordinary word can spell pieces by chance ("grey"), but hardly an element or a scale.
        if pieces and (len(pieces) <= 2 or any(p in _ELEMENTS or p in _SCALES for p in pieces)):
            words += pieces
        elif run not in _FILLERS:
            label.append(run)
    return words, label


@lru_cache(maxsize=4096)
def _pieces(run: str) -> tuple[str, ...] | None:
    """`run` as the fewest known words: "rezdq" is re, z, dq."""
    if run in _VOCABULARY:
        return (run,)
    if run.isdigit():
        return None
    splits = [
        (run[:length], *rest)
        for length in range(min(len(run) - 1, _LONGEST_WORD), 0, -1)
        if run[:length] in _VOCABULARY and (rest := _pieces(run[length:]))
    ]
    return min(splits, key=len, default=None)
