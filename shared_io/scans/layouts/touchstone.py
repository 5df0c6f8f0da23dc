"""Touchstone files, versions 1 and 2, with Z, Y or S parameters. Each of their ports is one channel."""

import re
from dataclasses import dataclass, field

import numpy as np

from shared_io.numbers import parse_real
from shared_io.scans.facts import Facts
from shared_io.scans.labels.titles import read_titles
from shared_io.scans.limits import MAX_SCAN_ROWS, limit
from shared_io.scans.scan import ONE_CHANNEL, Scan
from shared_schema.arrays import Complexes, Floats
from shared_schema.errors import Code, InputError, Problem
from shared_schema.limits import MAX_PROBLEMS
from shared_schema.ports import MAX_CHANNELS

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_OPTION = rf"(?:{'|'.join(_HERTZ)}|[syzgh]|ri|ma|db|r[ \t]+[\d.,e+-]+)"
_OPTION_LINE = re.compile(
    rf"^[ \t]*#(?:[ \t]*{_OPTION}\b){{2,4}}[ \t]*(?:!.*)?$", re.IGNORECASE | re.MULTILINE
)
_VERSION_LINE = re.compile(r"^[ \t]*\[version\][ \t]*2", re.IGNORECASE | re.MULTILINE)
_SUFFIX = re.compile(r"\.[syz](\d{1,3})p$", re.IGNORECASE)
_NUMBERS_OF_TWO_PORTS = 9
_NUMBERS_OF_NOISE = 5
_TABLE_OPTIONS = ("columns", "variable", "frequency_variable", "frequency_file", "balanced")
_MAX_COMMENTS = 200


@dataclass
class _Content:
    options: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    lines: list[tuple[int, list[str]]] = field(default_factory=list)


def is_touchstone(name: str, text: str) -> bool:
    """Every option may be left out, so a line with fewer than two could be any file's comment."""
    head = text[:20_000]
    return bool(_SUFFIX.search(name) or _VERSION_LINE.search(head) or _OPTION_LINE.search(head))


def read_touchstone(text: str, facts: Facts) -> Scan:
    content = _content(text)
    width = _width(content, facts)
    if width == 2 and "version" not in content.keywords:
        content.lines = _without_noise(content.lines)
    facts.unused("a Touchstone file says what its numbers are", *_TABLE_OPTIONS)
    hertz, parameter, form, resistance = _options(content, width, facts)
    numbers, line_numbers = _points(content, 1 + 2 * width**2, facts)
    first, second = numbers[:, 1::2], numbers[:, 2::2]
    with np.errstate(all="ignore"):
        size = 10 ** (first / 20) if form == "db" else first
        values = first + 1j * second if form == "ri" else size * np.exp(1j * np.radians(second))
        blocks: Complexes = values.astype(np.complex128).reshape(-1, width, width)
        # Unless version 2 says otherwise, two ports come as 11, 21, 12, 22. More come row by row.
        if width == 2 and content.keywords.get("two-port data order") != ["12_21"]:
            blocks = blocks.transpose(0, 2, 1)
        if parameter == "s":
            blocks = _impedance(blocks, resistance, facts)
        elif "version" not in content.keywords:
            # Version 1 divides impedances by the reference resistance, and multiplies admittances by it.
            blocks = blocks * resistance[0] if parameter == "z" else blocks / resistance[0]
    facts.understood["layout"] = f"Touchstone, {parameter.upper()} parameters, R = {resistance[0]:g}"
    facts.state("frequency_unit", "hz", "its option line")
    facts.state("quantity", "admittance" if parameter == "y" else "impedance", "its option line")
    figures = read_titles(content.comments[:_MAX_COMMENTS], facts)
    facts.suggest("unit", "siemens" if parameter == "y" else "ohm", "the Touchstone format")
    facts.suggest("current", "inward", "the Touchstone format")
    return Scan(facts, numbers[:, 0] * hertz, blocks, lambda index: f"row {line_numbers[index]}", figures)


def _content(text: str) -> _Content:
    content, section = _Content(), "network data"
    for number, whole in enumerate(text.split("\n"), 1):
        line, _, comment = whole.lower().partition("!")
        line = line.strip()
        if comment:
            content.comments.append(comment)
        if line.startswith("#"):
            content.options = line[1:].split() if content.options is None else content.options
        elif line.startswith("["):
            section, _, rest = line[1:].partition("]")
            content.keywords[section] = rest.split()
        elif section == "reference" and len(content.keywords[section]) < _stated_width(content):
            content.keywords[section] += line.split()
        elif line and section not in ("noise data", "end", "begin information"):
            content.lines.append((number, line.split()))
    return content


def _without_noise(lines: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Version 1 may end with rows of noise parameters. They start where the frequency stops rising."""
    end = len(lines)
    while end and len(lines[end - 1][1]) == _NUMBERS_OF_NOISE:
        end -= 1
    numbers = [word for _, words in lines[:end] for word in words]
    if end == len(lines) or not numbers or len(numbers) % _NUMBERS_OF_TWO_PORTS:
        return lines
    try:
        first, last, noise = map(parse_real, (numbers[0], numbers[-_NUMBERS_OF_TWO_PORTS], lines[end][1][0]))
    except ValueError:
        return lines
    return lines[:end] if max(first, noise) <= last else lines


def _stated_width(content: _Content, otherwise: str = "2") -> int:
    """The number of ports, or zero if what is stated is no number."""
    ports = (content.keywords.get("number of ports") or [otherwise])[0]
    return int(ports) if re.fullmatch("[0-9]{1,3}", ports) else 0


def _width(content: _Content, facts: Facts) -> int:
    suffix = _SUFFIX.search(facts.place)
    width = _stated_width(content, suffix[1] if suffix else "2")
    if width == 1 or (content.lines and all(len(words) == 3 for _, words in content.lines)):
        if not facts.given.is_one_dc_port:
            raise facts.refusal(f"{ONE_CHANNEL}. For a DC terminal, give {facts.spell('ports', 'ID:dc')}")
        width = 1
    if not 1 <= width <= MAX_CHANNELS:
        raise facts.refusal(f"must have from 1 to {MAX_CHANNELS} ports, one for each channel")
    if content.keywords.get("matrix format", ["full"]) != ["full"]:
        raise facts.refusal("holds half of a symmetric matrix, but a dq matrix is not symmetric")
    return width


def _options(content: _Content, width: int, facts: Facts) -> tuple[float, str, str, Floats]:
    """The frequency's factor, the parameter, the numbers' form, and each port's reference resistance."""
    if content.options is None:
        raise facts.refusal("has no option line, such as '# Hz Z RI R 1'")
    hertz, parameter, form, resistance = 1e9, "s", "ma", ["50"]  # The format's own defaults.
    words = iter(content.options)
    for word in words:
        if word in _HERTZ:
            hertz = _HERTZ[word]
        elif word in ("s", "y", "z"):
            parameter = word
        elif word in ("ri", "ma", "db"):
            form = word
        elif word == "r":
            resistance = [next(words, "")]
        else:
            raise facts.refusal(f"its option line has {word[:20]!r}; only S, Y and Z parameters are read")
    try:
        ohms = np.broadcast_to(
            [parse_real(word) for word in content.keywords.get("reference", resistance)], width
        )
    except ValueError:
        ohms = np.zeros(width)
    if not (ohms > 0).all():
        raise facts.refusal("its reference resistance must be a positive number, or one for each port")
    return hertz, parameter, form, ohms


def _points(content: _Content, count: int, facts: Facts) -> tuple[Floats, list[int]]:
    """`count` numbers for each frequency, which may take several lines, and each one's first line."""
    numbers: list[float] = []
    starts: list[int] = []
    problems: list[Problem] = []
    for line, words in content.lines:
        begun = len(numbers) % count
        if begun + len(words) > count:
            problems.append(
                Problem(f"{facts.place}, row {starts[-1] if begun else line}", f"must have {count} numbers")
            )
            break
        starts += [] if begun else [line]
        limit(len(starts), MAX_SCAN_ROWS, "frequencies", facts.place)
        for column, word in enumerate(words, 1):
            try:
                numbers.append(parse_real(word, None if "," in word else "."))
            except ValueError as error:
                numbers.append(0.0)
                problems.append(
                    Problem(f"{facts.place}, row {line}, column {column}", f"{word[:40]!r} {error}")
                )
        if len(problems) > MAX_PROBLEMS:
            break
    if not problems and (not numbers or len(numbers) % count):
        problems.append(
            Problem(facts.place, f"ends before a frequency's {count} numbers do; was it cut short?")
        )
    if problems:
        raise InputError(f"{facts.place} has bad numbers", Code.MALFORMED_FILE, problems)
    if content.keywords.get("number of frequencies", [str(len(starts))]) != [str(len(starts))]:
        raise facts.refusal(f"has {len(starts)} frequencies, which is not the number that it states")
    return np.array(numbers).reshape(-1, count), starts


def _impedance(scattering: Complexes, resistance: Floats, facts: Facts) -> Complexes:
    """Z = √R (I − S)⁻¹ (I + S) √R."""
    identity, root = np.eye(len(resistance)), np.sqrt(resistance)
    try:
        return np.asarray(
            root[:, None] * np.linalg.solve(identity - scattering, identity + scattering) * root
        )
    except np.linalg.LinAlgError:
        raise facts.refusal("has S parameters of an open circuit, which has no impedance") from None
