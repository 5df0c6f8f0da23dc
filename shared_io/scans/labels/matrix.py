"""Headings that name the elements of a matrix with any number of channels: "Y13_re", "Y(10,2)", "Y_dc_q"."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from shared_io.scans.labels.headings import FilePorts, Heading, parse_heading, plain
from shared_schema.ports import MAX_CHANNELS

Key = TypeVar("Key")

_NUMBERS = re.compile(r"(?<!\d)(\d\d?)(?:[_,] ?|\]\[| )(\d\d?)(?!\d)|(?<!\d)(\d)(\d)(?!\d)")
_CHANNEL = r"((?:dc|d|q)\d{0,2})"
_NAMES = re.compile(rf"(?:(?<![a-z])|(?<=[zy])){_CHANNEL}[_,]? ?{_CHANNEL}(?![a-z0-9])")


def matrix_headings(names: Mapping[Key, str]) -> dict[Key, Heading] | None:
    """The headings among `names` of a matrix that is more than the d and q axes of one port, if it is."""
    texts = {key: plain(name) for key, name in names.items()}
    return _by_channel_names(texts) or _by_numbers(texts)


def _by_numbers(texts: Mapping[Key, str]) -> dict[Key, Heading] | None:
    found = _last_matches(_NUMBERS, texts)
    pairs = {(int(row), int(column)) for row, column in map(_pair, found.values())}
    if (1, 1) not in pairs or not pairs & {(1, 3), (3, 1), (3, 3)}:
        return None
    width = 3
    while width < MAX_CHANNELS and pairs & {(1, width + 1), (width + 1, 1), (width + 1, width + 1)}:
        width += 1
    return _headings(found, lambda number: int(number) - 1, width, ())


def _by_channel_names(texts: Mapping[Key, str]) -> dict[Key, Heading] | None:
    """Channels such as d, q and dc, or d1, q1, d2, q2 and dc1, which also tell the ports' kinds."""
    found = _last_matches(_NAMES, texts)
    pairs = list(map(_pair, found.values()))
    rows = dict.fromkeys(row for row, _ in pairs)
    # AC ports first, and then by number, so that the order of the columns decides nothing.
    ports = sorted(set(map(_port, rows)), key=lambda name: (name[:2], int(name[2:] or 0), name))
    if rows.keys() != {column for _, column in pairs} or all(_port(a) == _port(b) for a, b in pairs):
        return None
    channels = [axis + name[2:] for name in ports for axis in (("d", "q") if name[:2] == "ac" else ("dc",))]
    kinds: FilePorts = tuple((name, "ac" if name[:2] == "ac" else "dc") for name in ports)
    return _headings(found, channels.index, len(channels), kinds) if len(channels) <= MAX_CHANNELS else None


def _port(channel: str) -> str:
    """The channels d2 and q2 belong to the port ac2."""
    return channel if channel.startswith("dc") else f"ac{channel[1:]}"


def _last_matches(pattern: re.Pattern[str], texts: Mapping[Key, str]) -> dict[Key, re.Match[str]]:
    return {key: match for key, text in texts.items() for match in pattern.finditer(text)}


def _pair(match: re.Match[str]) -> tuple[str, str]:
    row, column = filter(None, match.groups())
    return row, column


def _headings(
    found: Mapping[Key, re.Match[str]], index_of: Callable[[str], int], width: int, ports: FilePorts
) -> dict[Key, Heading]:
    headings = {}
    for key, match in found.items():
        row, column = map(index_of, _pair(match))
        # With the first element in place of this one, the other words read as they do for one port.
        heading = parse_heading(f"{match.string[: match.start()]}11{match.string[match.end() :]}")
        if heading.element is not None and 0 <= row < width and 0 <= column < width:
            headings[key] = replace(heading, element=row * width + column, width=width, ports=ports)
    return headings
