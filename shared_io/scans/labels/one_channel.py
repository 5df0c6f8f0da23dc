"""Scans with too few columns for a dq matrix: what can be made of them, and what to advise."""

import re
from collections.abc import Mapping
from dataclasses import replace

from shared_io.scans.facts import Facts
from shared_io.scans.labels.columns import Plan, element_columns, is_dc
from shared_io.scans.labels.headings import ELEMENTS, Heading, parse_heading, plain
from shared_io.scans.scan import ONE_CHANNEL
from shared_schema.errors import Code, InputError
from shared_schema.ports import width_of

_TAGS = {"positive": r"\+|1|p|pos(?:itive)?", "negative": r"[-−]|2|n|neg(?:ative)?", "zero": "0|zero"}
_UNCOUPLED = (
    "is a sequence scan with no coupling terms. A converter or a machine couples each frequency with its "
    "mirror about the nominal frequency, so it needs a scan of all four elements, from two injections"
)
_IF_BALANCED = (
    "Only for a balanced passive circuit, such as a filter or a cable, does the positive sequence alone "
    "determine the dq matrix; if this is one, give"
)


def _sequence(name: str) -> tuple[str | None, str]:
    """The sequence that a heading such as "|Z+| (ohms)" names, and the heading without it."""
    for sequence, tag in _TAGS.items():
        rest, count = re.subn(rf"(?<![a-z])([zyrx])_?(?:{tag})(?![a-z0-9])", r"\1 ", plain(name))
        if count:
            return sequence, rest
    return None, name


def is_one_channel(names: Mapping[int, str], headings: Mapping[int, Heading]) -> bool:
    """Whether headings that name no element are those of one response, or of one for each sequence."""
    if any(_sequence(name)[0] == "positive" for name in names.values()) and all(
        _sequence(name)[0] for name in names.values()
    ):
        return True
    forms = [(h.part, h.scale) for h in headings.values() if h.part or h.quantity]
    return 0 < len(forms) == len(set(forms)) and 2 * len(forms) >= len(headings)


def choose_channel(names: Mapping[int, str], known: Mapping[int, Heading] | None, facts: Facts) -> Plan[int]:
    """The columns of a DC port, or of the positive sequence of a balanced passive circuit."""
    tagged = {index: _sequence(name) for index, name in names.items()}
    headings = known or {
        index: parse_heading(rest) for index, (tag, rest) in tagged.items() if tag in (None, "positive")
    }
    columns = [(index, h) for index, h in headings.items() if h.part or h.quantity]
    if columns and (is_dc(columns) or facts.given.is_one_dc_port) and not any(t for t, _ in tagged.values()):
        return [element_columns("DC", [(index, h.of_dc_port()) for index, h in columns], facts)]
    if not facts.given.balanced:
        cause = _UNCOUPLED if any(tag for tag, _ in tagged.values()) else ONE_CHANNEL
        cause += f". {_IF_BALANCED} {facts.spell('balanced', '')}"
        if not any(tag for tag, _ in tagged.values()):
            cause += f". For a DC terminal, give {facts.spell('ports', 'ID:dc')}"
        if "balanced" in facts.given.model_fields_set:  # The answer was no.
            raise facts.refusal(cause)
        raise facts.refusal_until("balanced", cause, ["yes", "no"], Code.MALFORMED_FILE)
    if not columns:
        raise facts.refusal("has no columns of the positive sequence, such as Re(Z+) and Im(Z+)")
    return [element_columns("Z+", [(index, replace(h, element=0)) for index, h in columns], facts)]


def columns_refusal(
    cause: str, width: int, is_complex: bool, facts: Facts, *, balanced: bool = False
) -> InputError:
    """Says how to name `width` columns. `balanced` says that the reader can take a positive sequence."""
    advice = _columns_advice(width, is_complex, facts, balanced)
    if advice.startswith("name "):
        return facts.refusal_until("columns", f"{cause}; {advice}")
    return facts.refusal(f"{cause}; {advice}", Code.AMBIGUOUS_INPUT)


def _columns_advice(width: int, is_complex: bool, facts: Facts, balanced: bool) -> str:
    parts = [""] if is_complex else ["_re", "_im"]
    channels = range(1, width_of(facts.given.ports) + 1)
    elements = [f"{row}_{column}" for row in channels for column in channels]
    elements = ["dc"] if len(elements) == 1 else elements if len(elements) > 4 else list(ELEMENTS["dq"])
    names = [element + part for element in elements for part in parts]
    if width == len(names):
        how = f"{facts.spell('columns', ','.join(names))}, and give {facts.spell('frequency_file', 'FILE')}"
        return f"name its {width} columns in order, as in {how}"
    if width > len(names):
        spare = width - len(names) - 1
        how = facts.spell("columns", ",".join(["f_hz", *names, *["unused"] * min(spare, 24)]))
        return f"name its {width} columns in order, as in {how}"
    if width > 1 + len(parts):
        count = "four" if len(elements) == 4 else len(elements)
        return f"its {width} columns are too few for a frequency and {count} complex elements"
    if not balanced or width <= len(parts):
        return f"it {ONE_CHANNEL}"
    how = facts.spell("columns", ",".join(["f_hz", *(f"Z{part}" for part in parts)]))
    return f"it {ONE_CHANNEL}. {_IF_BALANCED} {facts.spell('balanced', '')} and {how}"
