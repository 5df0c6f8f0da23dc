"""Which of a recording's channels are the terminal's voltages and currents, and in what units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from shared_schema.errors import Code
from vendor_agent.scans.facts import Facts
from vendor_agent.scans.labels.columns import listed
from vendor_agent.scans.labels.headings import plain

_KINDS = {"v": "v", "u": "v", "voltage": "v", "volt": "v", "i": "i", "current": "i", "curr": "i"}
_AXES = {
    **dict.fromkeys(("a", "an", "l1", "1", "r"), "a"),
    **dict.fromkeys(("b", "bn", "l2", "2"), "b"),
    **dict.fromkeys(("c", "cn", "l3", "3"), "c"),
    **{axis: axis for axis in ("d", "q", "ab", "bc", "ca")},
}
_UNITS = {"v": {"v", "kv", "pu"}, "i": {"a", "ka", "pu"}, "t": {"s", "ms", "us"}}
_UNIT_KEYS = {"v": "voltage_unit", "i": "current_unit", "t": "time_unit"}
_JOINED = re.compile(rf"^({'|'.join(_KINDS)})({'|'.join(_AXES)})$")
_VOLTAGE_SETS = (("a", "b", "c"), ("ab", "bc", "ca"), ("d", "q"))


@dataclass(frozen=True)
class Channel:
    """`kind` is v, i or t. Any field is None where the name does not say."""

    name: str
    kind: str | None = None
    axis: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class ChannelSet:
    """Indices of the voltages and then the currents."""

    channels: list[int]
    line_to_line: bool


def parse_channel(name: str) -> Channel:
    """Names such as "Va (kV)", "i_d_pu", "UL1" and "time [ms]"."""
    text = re.sub(r"(?<![a-z])k[ _]([av])\b", r"k\1", re.sub(r"p\.u\.?", "pu", plain(name)))
    bracketed = re.findall(r"[(\[/] ?([a-z]+)", text)
    words = re.findall(r"[a-z]+\d*|\d+", re.sub(r"[(\[/] ?[a-z]+", " ", text))
    words = " ".join(_JOINED.sub(r"\1 \2", word) for word in words).split()
    if words[:1] in (["t"], ["time"], ["seconds"], ["domain"]):
        spelt = {"sec": "s", "seconds": "s"}
        units = (spelt.get(word, word) for word in (*bracketed, *words))
        return Channel(name, "t", None, next((unit for unit in units if unit in _UNITS["t"]), None))
    at = next((index for index, word in enumerate(words) if word in _KINDS), None)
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
    return ChannelSet(indices, channels[indices[0]].axis == "ab")


def _recognised(channels: Sequence[Channel], facts: Facts) -> ChannelSet:
    def matching(kind: str, axes: Sequence[str]) -> list[list[int]]:
        return [[i for i, c in enumerate(channels) if (c.kind, c.axis) == (kind, axis)] for axis in axes]

    cause = "has no voltages and currents named as va, vb, vc, ia, ib, ic or vd, vq, id, iq"
    for axes in _VOLTAGE_SETS:
        found = matching("v", axes) + matching("i", axes if len(axes) == 2 else _VOLTAGE_SETS[0])
        if all(len(indices) == 1 for indices in found):
            return ChannelSet([indices[0] for indices in found], axes[0] == "ab")
        if all(found):
            cause = "has several sets of voltages or currents"
            break
    how = facts.spell("channels", "VA,VB,VC,IA,IB,IC")
    raise facts.refusal(
        f"{cause}; give {how}, from {listed([c.name for c in channels], 24)}", Code.AMBIGUOUS_INPUT
    )
