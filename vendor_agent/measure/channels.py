"""Which of a recording's channels are the terminal's voltages and currents, and in what units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

from shared_io.scans.facts import Facts
from shared_io.scans.labels.columns import listed
from shared_io.scans.labels.headings import plain
from shared_schema.errors import Code

_KINDS = {"v": "v", "u": "v", "voltage": "v", "volt": "v", "i": "i", "current": "i", "curr": "i"}
_AXES = {
    **dict.fromkeys(("a", "an", "l1", "1", "r"), "a"),
    **dict.fromkeys(("b", "bn", "l2", "2"), "b"),
    **dict.fromkeys(("c", "cn", "l3", "3"), "c"),
    **{axis: axis for axis in ("d", "q")},
}
# The ways of naming the three phases. Two names of one set, as in U12 or V_L1-L2, make a line voltage.
_PHASE_NAMES = (("a", "b", "c"), ("1", "2", "3"), ("l1", "l2", "l3"), "rst", "uvw", "ryb")
_LINES = {
    names[first] + names[second]: "abc"[first] + "abc"[second]
    for names in _PHASE_NAMES
    for first, second in permutations(range(3), 2)
}
_LINES |= {f"l{name}": line for name, line in _LINES.items() if name.isdigit()}
_UNITS = {"v": {"mv", "v", "kv", "pu"}, "i": {"ma", "a", "ka", "pu"}, "t": {"s", "ms", "us"}}
_UNIT_KEYS = {"v": "voltage_unit", "i": "current_unit", "t": "time_unit"}
_JOINED = re.compile(rf"^({'|'.join(_KINDS)})({'|'.join(_AXES)})$")
_PHASES = ("a", "b", "c")
_VOLTAGE_SETS = (_PHASES, ("ab", "bc", "ca"), ("d", "q"))


@dataclass(frozen=True)
class Channel:
    """`kind` is v, i or t. Any field is None where the name does not say."""

    name: str
    kind: str | None = None
    axis: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class ChannelSet:
    """Indices of the voltages and then the currents.

    `voltages` is "phase" or "line", or None where nothing says. `signs` turn a line voltage that was
    recorded the other way round, such as U13, into the one wanted.
    """

    channels: list[int]
    voltages: str | None
    signs: tuple[int, ...] = (1, 1, 1)


def unit_symbol(text: str) -> str:
    """Lower case, with units that are spelt out shortened: "Volts" is v, and "milliamps" is ma."""
    # In lower case MV would read as millivolts, so it is left for the user to state.
    text = plain(re.sub(r"(?<![A-Za-z])MV\b", " ", text))
    return re.sub(
        r"(?:^|(?<=[(\[/_ ]))(k|m)?(?:ilo|illi)?(?:(v)olts?|(a)mp(?:ere)?s?)(?=[)\]]|$)",
        lambda found: "".join(filter(None, found.groups())),
        text,
    )


def _line(text: str) -> str | None:
    """The two phases in a voltage's name, such as "ab" for U12, V_L1-L2, V(a,b) or Va-Vb."""
    text = re.sub(r"[(\[/_ ] ?(?:[km]?v|pu)[)\]]?$", "", text)
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[-−]) ?[vu](?=[abcl123])", "", text))
    for start, word in enumerate(words):
        if kind := re.match("voltage|volt|v|u", word):
            rest = [word[kind.end() :], *words[start + 1 :]]
            if len({*rest} & {*_PHASES}) == 1 and not {*rest} & {*_LINES} - {*filter(str.isdigit, rest)}:
                return None  # As in V12_a, which is one phase of bus 12.
            joined = (rest[at] + "".join(rest[at + 1 : at + 2]) for at in range(len(rest)))
            return next((_LINES[name] for name in (*rest, *joined) if name in _LINES), None)
    return None


def parse_channel(name: str) -> Channel:
    """Names such as "Va (kV)", "i_d_pu", "UL1" and "time [ms]"."""
    text = re.sub(r"(?<![a-z])k[ _]([av])\b", r"k\1", re.sub(r"p\.u\.?", "pu", unit_symbol(name)))
    bracketed = re.findall(r"[(\[/] ?([a-z]+)", text)
    words = re.findall(r"[a-z]+\d*|\d+", re.sub(r"[(\[/] ?[a-z]+", " ", text))
    words = " ".join(_JOINED.sub(r"\1 \2", word) for word in words).split()
    if words[:1] in (["t"], ["time"], ["seconds"], ["domain"]):
        spelt = {"sec": "s", "seconds": "s"}
        units = (spelt.get(word, word) for word in (*bracketed, *words))
        return Channel(name, "t", None, next((unit for unit in units if unit in _UNITS["t"]), None))
    at = next((index for index, word in enumerate(words) if word in _KINDS), None)
    if (at is None or _KINDS[words[at]] == "v") and (line := _line(text)):
        last = re.findall("[a-z]+", text)[-1]
        return Channel(name, "v", line, last if last in _UNITS["v"] else None)
    if at is None:
        return Channel(name)
    kind, rest = _KINDS[words[at]], words[at + 1 :]
    axis = next((word for word in rest if word in _AXES), None)
    after = rest[rest.index(axis) + 1 :] if axis else rest
    return Channel(
        name, kind, _AXES.get(axis or ""), next((w for w in (*bracketed, *after) if w in _UNITS[kind]), None)
    )


def find_channels(channels: Sequence[Channel], facts: Facts) -> ChannelSet:
    """The units that the channels state go into `facts`."""
    chosen = _named(channels, facts) if facts.given.channels else _recognised(channels, facts)
    for position, index in enumerate(chosen.channels):
        kind = "v" if position < len(chosen.channels) / 2 else "i"
        state_unit(channels[index], kind, facts)
    facts.understood["channels"] = listed([channels[index].name for index in chosen.channels])
    return chosen


def state_unit(channel: Channel, kind: str, facts: Facts) -> None:
    if channel.unit in _UNITS[kind]:
        facts.state(_UNIT_KEYS[kind], channel.unit, f"channel {channel.name[:40]!r}")


def _named(channels: Sequence[Channel], facts: Facts) -> ChannelSet:
    wanted = facts.given.channels or []
    if len(wanted) not in (4, 6) or len(set(wanted)) < len(wanted):
        raise facts.refusal(
            "needs six different channels (va, vb, vc, ia, ib, ic) or four (vd, vq, id, iq)",
            Code.INVALID_INPUT,
        )
    indices = []
    for name in wanted:
        found = [
            i
            for i, c in enumerate(channels)
            if plain(name).strip() in (plain(c.name), re.split(r" *[(\[]", plain(c.name))[0])
        ]
        if len(found) != 1:
            raise facts.refusal(
                f"has {len(found)} channels named {name!r}; it has {listed([c.name for c in channels])}"
            )
        indices += found
    return _arranged(channels, indices, facts)


def _arranged(channels: Sequence[Channel], indices: list[int], facts: Facts) -> ChannelSet:
    """Line voltages are put in the order and the direction that go with the currents' phases."""
    given = facts.given.voltages
    if len(indices) == 4:
        facts.unused("the recording is of d and q", "voltages")
        return ChannelSet(indices, "phase")
    axes, phases = ([channels[index].axis or "" for index in some] for some in (indices[:3], indices[3:]))
    lines = [len(axis) == 2 for axis in axes]
    if given == "phase" or not any(lines):
        if given == "phase" and all(lines):
            facts.warn(
                "overridden", "The voltages are taken as phase voltages, though named as line voltages."
            )
        return ChannelSet(indices, given or ("phase" if all(axes) else None))
    a, b, c = phases if sorted(phases) == list(_PHASES) else _PHASES
    found = [
        (index, 1 if axis == wanted else -1)
        for wanted in (a + b, b + c, c + a)
        for index, axis in zip(indices, axes, strict=False)
        if axis in (wanted, wanted[::-1])
    ]
    if len({frozenset(axis) for axis in axes}) == len(found) == 3:
        return ChannelSet(
            [index for index, _ in found] + indices[3:], "line", tuple(sign for _, sign in found)
        )
    if given is None:
        names, how = listed([channels[i].name for i in indices[:3]]), facts.spell("voltages", "phase|line")
        cause = f"the voltages {names} are not named as three phases or as three lines; give {how}"
        raise facts.refusal(cause, Code.AMBIGUOUS_INPUT)
    return ChannelSet(indices, "line")


def _recognised(channels: Sequence[Channel], facts: Facts) -> ChannelSet:
    def matching(kind: str, axes: Sequence[str]) -> list[list[int]]:
        return [
            [i for i, c in enumerate(channels) if c.kind == kind and c.axis in (axis, axis[::-1])]
            for axis in axes
        ]

    cause = "has no voltages and currents named as va, vb, vc, ia, ib, ic or vd, vq, id, iq"
    for axes in _VOLTAGE_SETS:
        found = matching("v", axes) + matching("i", axes if len(axes) == 2 else _PHASES)
        if all(len(indices) == 1 for indices in found):
            return _arranged(channels, [indices[0] for indices in found], facts)
        if all(found):
            cause = "has several sets of voltages or currents"
            break
    how = facts.spell("channels", "VA,VB,VC,IA,IB,IC")
    raise facts.refusal(
        f"{cause}; give {how}, from {listed([c.name for c in channels], 24)}", Code.AMBIGUOUS_INPUT
    )
