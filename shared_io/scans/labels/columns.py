"""From headed columns, wherever they are kept, to square blocks."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import isqrt
from typing import TypeVar

import numpy as np

from shared_io.scans.facts import Facts
from shared_io.scans.labels.headings import Heading, frequency_heading, plain
from shared_io.scans.scan import ONE_CHANNEL
from shared_schema.arrays import Complexes
from shared_schema.errors import Code

Key = TypeVar("Key")
# For each element, row by row: its one column of complex cells, or its two parts.
Plan = list[list[tuple[Key, Heading]]]

# In order of preference, where a file has several: the first loses nothing to rounding or to a unit.
_FORMS = (("re", "im"), (None,), ("magnitude", "phase"))
# What a heading such as "Zdut_dc_11_re" or a variable such as "Ydc" leaves, once its known words are gone.
_DC_LABEL = re.compile(r"(?:.*\.)?(?:[zy](?:dut|net)?[ _]?)?dc(?:[ _]?(?:port|terminal|side))?")
_PART_NAMES = {"re": "real part", "im": "imaginary part", None: "complex value"}


def choose_frequency(names: Mapping[Key, str], facts: Facts) -> tuple[Key, float] | None:
    """The frequency column and its factor, such as 1000 for kHz. Its unit goes into `facts`."""
    wanted = facts.given.frequency_variable
    if wanted is None:
        found = [key for key, name in names.items() if frequency_heading(name)]
    elif not (found := [key for key, name in names.items() if plain(name) == plain(wanted)]):
        raise facts.refusal(f"has nothing named {wanted!r}; it has {listed(list(names.values()))}")
    if not found:
        return None
    headings = {key: frequency_heading(names[key]) for key in found}
    units = {key: heading and (heading.unit or heading.symbol_unit) for key, heading in headings.items()}
    if len(found) == 2 and set(units.values()) == {"hz", "rad/s"}:
        found = [key for key in found if units[key] == (facts.peek("frequency_unit") or "hz")]
    if len(found) > 1:
        choices = f"{facts.spell('frequency_variable', 'NAME')}, one of {listed([names[k] for k in found])}"
        cause = f"has several sets of frequencies; give {choices}"
        raise facts.refusal_until("frequency_variable", cause, [names[key] for key in found])
    if (heading := headings[found[0]]) is None:
        return found[0], 1.0
    facts.state("frequency_unit", heading.unit)
    facts.suggest("frequency_unit", heading.symbol_unit, f"the symbol {names[found[0]]!r}")
    return found[0], heading.factor


def choose_response(headings: Mapping[Key, Heading], facts: Facts, wanted: str | None) -> Plan[Key]:
    """The columns of the one response that is meant. What their headings state goes into `facts`."""
    groups = responses_of(headings)
    whole = {
        name: group
        for name, group in groups.items()
        if len({h.element for _, h in group}) == group[0][1].width ** 2
    }
    if not whole:
        raise facts.refusal(_lack(headings))
    columns = whole[_meant(whole, facts, wanted)]
    _refuse_unnamed_dc(columns, facts)
    return [
        element_columns(name, [c for c in columns if c[1].element == index], facts)
        for index, name in enumerate(columns[0][1].element_names())
    ]


def is_dc(columns: Sequence[tuple[Key, Heading]]) -> bool:
    """Whether the headings say that these columns were scanned at DC terminals."""
    return bool(columns) and all(
        h.family in (None, "numbered") and _DC_LABEL.fullmatch(plain(h.label)) for _, h in columns
    )


def _refuse_unnamed_dc(columns: Sequence[tuple[Key, Heading]], facts: Facts) -> None:
    """Two DC channels give a 2×2 matrix too, which must not pass for d and q."""
    if is_dc(columns) and not columns[0][1].ports and {port.kind for port in facts.given.ports} != {"dc"}:
        raise facts.refusal_until(
            "ports",
            "is a scan of DC terminals, not of d and q axes. If each channel is a port of its own, from pole "
            f"to pole, give {facts.spell('ports', 'ID:dc')}. If they are the two poles of one port, each "
            "against the neutral, first combine them as Z11 − Z12 − Z21 + Z22",
        )


def responses_of(headings: Mapping[Key, Heading]) -> dict[str, list[tuple[Key, Heading]]]:
    """By response: a file may hold Z beside Y, or an inverter's beside the grid's."""
    columns = [(key, heading) for key, heading in headings.items() if heading.element is not None]
    groups = defaultdict(list)
    both = len({heading.quantity for _, heading in columns} - {None}) > 1
    for key, heading in columns:
        groups[" ".join(filter(None, (heading.label, heading.quantity if both else None)))].append(
            (key, heading)
        )
    parts = [(heading.element, heading.part) for _, heading in columns]
    # Words that differ from column to column, but tell no two columns apart, name no response.
    if len(groups) > 1 and len(set(parts)) == len(parts) and not both:
        return {"unnamed": columns}
    return {name or "unnamed": group for name, group in groups.items()}


def _meant(groups: Mapping[str, Sequence[tuple[Key, Heading]]], facts: Facts, wanted: str | None) -> str:
    names = list(groups)
    if wanted is not None:
        words = set(plain(wanted).split())
        names = (
            [name for name in names if name == wanted]
            or [name for name in names if words == set(plain(name).split())]
            or [name for name in names if words < set(plain(name).split())]
        )
    if len(names) > 1 and (quantity := facts.peek("quantity")):
        names = [name for name in names if groups[name][0][1].quantity in (None, quantity)]
    if len(names) != 1:
        choices = f"{facts.spell('variable', 'NAME')}, one of {listed(list(groups))}"
        cause = f"has no response named {wanted!r}" if wanted and not names else "holds several responses"
        raise facts.refusal_until("variable", f"{cause}; give {choices}", list(groups))
    if len(groups) > 1:
        facts.understood["response"] = f"{names[0]!r}, of {listed(list(groups))}"
    return names[0]


def element_columns(
    name: str, columns: Sequence[tuple[Key, Heading]], facts: Facts
) -> list[tuple[Key, Heading]]:
    """The one or two of an element's columns that give its value. What they state goes into `facts`."""
    kinds = [(heading.part, heading.scale, heading.unit, heading.factor) for _, heading in columns]
    if len(set(kinds)) < len(kinds):
        raise facts.refusal(f"has two columns with the same heading for element {name}", Code.AMBIGUOUS_INPUT)
    # A column that states its scale is preferred, and the order of the columns decides nothing.
    ranked = sorted(columns, key=lambda c: (c[1].scale is not None, c[1].scale or "", c[1].unit or ""))
    by_part = {heading.part: (key, heading) for key, heading in ranked}
    for form in _FORMS:
        if all(part in by_part for part in form):
            chosen = [by_part[part] for part in form]
            for _, heading in chosen:
                _state(heading, facts)
            return chosen
    present = " and ".join(_PART_NAMES.get(part, str(part)) for part in by_part)
    raise facts.refusal(
        f"has only the {present} of element {name}; it needs real and imaginary parts, or magnitude and phase"
    )


def _state(heading: Heading, facts: Facts) -> None:
    facts.state("quantity", heading.quantity)
    facts.state("unit", heading.unit)
    if heading.family == "dq":
        facts.state("frame", "dq")
    elif heading.family == "sequence" and facts.peek("frame") == "dq":
        facts.state("frame", "sequence")


def _lack(headings: Mapping[Key, Heading]) -> str:
    present = {heading.element: heading for heading in headings.values() if heading.element is not None}
    if len(present) <= 1:
        return ONE_CHANNEL
    names = next(iter(present.values())).element_names()
    count = "four" if len(names) == 4 else len(names)
    if missing := [name for index, name in enumerate(names) if index not in present]:
        return f"has no column for {' or '.join(missing[:12])}; the analysis needs all {count} elements"
    return f"has no response with all {count} elements"


def blocks_of(plan: Plan[Key], values: Mapping[Key, Complexes], facts: Facts) -> Complexes:
    """Shaped (F, N, N), in the file's unit without its prefix."""
    if all(len(element) == 1 and not values[element[0][0]].imag.any() for element in plan):
        raise facts.refusal("has only real numbers, so the phase of its elements is missing")
    forms = set()
    elements = []
    with np.errstate(all="ignore"):
        for element in plan:
            heading, first, second = element[0][1], values[element[0][0]], values[element[-1][0]]
            if heading.part == "magnitude":
                first, form = _polar(first, heading, second, element[1][1], facts)
            elif heading.part == "re":
                first = first + 1j * second * (
                    element[1][1].factor / heading.factor if element[1][1].unit else 1
                )
                form = "real and imaginary parts"
            else:
                form = "complex numbers"
            forms.add(form)
            elements.append(first * heading.factor)
    facts.understood["values"] = "; ".join(sorted(forms))
    return np.stack(elements, axis=1).reshape(-1, isqrt(len(plan)), isqrt(len(plan)))


def _polar(
    size: Complexes, size_heading: Heading, angle: Complexes, angle_heading: Heading, facts: Facts
) -> tuple[Complexes, str]:
    for key, heading in (("magnitude", size_heading), ("phase", angle_heading)):
        if getattr(facts.given, key):
            facts.state(key, heading.scale)
    scale = size_heading.scale or facts.need("magnitude")
    unit = angle_heading.scale or facts.need("phase")
    if scale == "linear" and (size.real < 0).any():
        raise facts.refusal("has negative magnitudes, so they are not linear; are they in dB?")
    linear = 10 ** (size.real / 20) if scale == "db" else size.real
    radians = np.radians(angle.real) if unit == "deg" else angle.real
    return np.asarray(linear * np.exp(1j * radians)), f"magnitude ({scale}) and phase ({unit})"


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(repr(name[:60]) for name in names[:most]) + (", …" if len(names) > most else "")
