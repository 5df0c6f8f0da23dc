"""A scan among named arrays: a response shaped 2×2×F or F×2×2, a vector for each element, or a table."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared_schema.arrays import Complexes
from shared_schema.errors import Code, InputError, Problem
from shared_schema.limits import MAX_PROBLEMS, MIN_FREQUENCIES
from vendor_agent.scans.array_files import Arrays
from vendor_agent.scans.facts import Facts
from vendor_agent.scans.labels.columns import blocks_of, choose_frequency, choose_response, listed
from vendor_agent.scans.labels.headings import Heading, frequency_heading, parse_heading, plain
from vendor_agent.scans.limits import MAX_SCAN_ROWS, limit
from vendor_agent.scans.scan import ONE_CHANNEL, Scan
from vendor_agent.scans.tables.general import COLUMNS_EXAMPLE

_FIGURES = ("p_mw", "q_mvar", "v_pu", "base_mva", "nominal_hz")


def read_arrays(arrays: Arrays, facts: Facts) -> Scan:
    arrays = {name: np.squeeze(array) for name, array in arrays.items()}
    figures = {_leaf(n): float(a.real) for n, a in arrays.items() if a.ndim == 0 and _leaf(n) in _FIGURES}
    if facts.given.columns:
        arrays = responses = _named_columns(arrays, facts.given.columns, facts)
    else:
        responses = _responses(arrays, facts)
    columns = dict(_columns(responses))
    if not columns:
        raise _nothing_found(arrays, facts)
    plan = choose_response({key: heading for key, (heading, _) in columns.items()}, facts, None)
    used = {key: columns[key][1] for element in plan for key, _ in element}
    lengths = {len(values) for values in used.values()}
    if len(lengths) > 1:
        raise facts.refusal(f"the arrays {listed(sorted({name for name, _ in used}))} differ in length")
    count = lengths.pop()
    limit(count, MAX_SCAN_ROWS, "frequencies", facts.place)
    name, factor = _frequency(arrays, {name for name, _ in used}, count, facts)
    _check_finite({name: arrays[name], **{key[0]: arrays[key[0]] for key in used}}, facts)
    facts.understood["arrays"] = listed([*dict.fromkeys(key[0] for key in used), name])
    values: dict[tuple[str, int], Complexes] = {
        key: array.astype(np.complex128) for key, array in used.items()
    }
    return Scan(
        facts, arrays[name].real.astype(float) * factor, blocks_of(plan, values, facts), figures=figures
    )


def _leaf(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _named_columns(arrays: Arrays, names: list[str], facts: Facts) -> Arrays:
    """Split the one table that has as many columns, or rows, as there are `names`."""
    tables = {
        name: array if array.shape[1] == len(names) else array.T
        for name, array in arrays.items()
        if array.ndim == 2 and len(names) in array.shape and facts.given.variable in (None, name)
    }
    if len(tables) != 1:
        how = facts.spell("variable", "NAME")
        raise facts.refusal(
            f"needs exactly one array of {len(names)} columns, or {how}; it has {_shapes(arrays)}"
        )
    return {
        **{n: a for n, a in arrays.items() if a.ndim == 1},
        **dict(zip(names, tables.popitem()[1].T, strict=True)),
    }


def _responses(arrays: Arrays, facts: Facts) -> Arrays:
    """The arrays that `variable` names, itself or as their struct or their prefix."""
    if not facts.given.variable or not facts.given.variable.split():
        return arrays
    # A list of choices shows a quantity after the name.
    wanted = facts.given.variable.split()[0]
    exact = {name: array for name, array in arrays.items() if name.lower() == wanted.lower()}
    chosen = exact or {
        name: array for name, array in arrays.items() if name.lower().startswith(wanted.lower())
    }
    if not chosen:
        raise facts.refusal(f"has no array named {wanted!r}; it has {_shapes(arrays)}")
    return chosen


def _columns(arrays: Arrays) -> Iterator[tuple[tuple[str, int], tuple[Heading, NDArray[Any]]]]:
    for name, array in arrays.items():
        parent, _, leaf = name.rpartition(".")
        heading = parse_heading(leaf)
        if array.ndim == 1 and heading.element is not None and not frequency_heading(leaf):
            yield (name, 0), (replace(heading, label=plain(f"{parent} {heading.label}").strip()), array)
        elif array.ndim == 3 and (2, 2) in (array.shape[:2], array.shape[1:]):
            blocks = array if array.shape[1:] == (2, 2) else np.moveaxis(array, 2, 0)
            # "Zdq" as the name of a whole matrix gives its frame.
            family = heading.family if heading.element == 1 else "numbered"
            label = name if heading.part is None else plain(f"{parent} {heading.label}").strip()
            for index, values in enumerate(blocks.reshape(-1, 4).T):
                yield (name, index), (replace(heading, family=family, element=index, label=label), values)


def _frequency(arrays: Arrays, used: set[str], count: int, facts: Facts) -> tuple[str, float]:
    vectors = [n for n, a in arrays.items() if a.shape == (count,) and n not in used and not a.imag.any()]
    parent = min(used).rpartition(".")[0]
    siblings = [name for name in vectors if name.rpartition(".")[0] == parent] or vectors
    full_names = facts.given.frequency_variable in vectors
    names = {
        name: name if full_names else name.rpartition(".")[2]
        for name in (vectors if full_names else siblings)
    }
    if chosen := choose_frequency(names, facts):
        return chosen
    if len(siblings) == 1:
        return siblings[0], 1.0
    how = facts.spell("frequency_variable", "NAME") if vectors else facts.spell("frequency_file", "FILE")
    raise facts.refusal(f"has no one vector of {count} frequencies among {_shapes(arrays)}; give {how}")


def _check_finite(arrays: Mapping[str, NDArray[Any]], facts: Facts) -> None:
    problems = [
        Problem(f"{facts.place}, {_shown(name)}({', '.join(map(str, index + 1))})", "is not a finite number")
        for name, array in arrays.items()
        for index in np.argwhere(~np.isfinite(array))[:MAX_PROBLEMS]
    ]
    if problems:
        raise InputError(
            f"{facts.place} has bad numbers (indices count from 1)", Code.MALFORMED_FILE, problems
        )


def _nothing_found(arrays: Arrays, facts: Facts) -> InputError:
    long = [array for array in arrays.values() if array.size >= MIN_FREQUENCIES]
    if any(array.ndim == 2 and min(array.shape) >= 4 for array in long):
        how = facts.spell("columns", COLUMNS_EXAMPLE)
        cause = f"does not state what the columns of {_shapes(arrays)} hold; name them in order, as in {how}"
        return facts.refusal(cause, Code.AMBIGUOUS_INPUT)
    if len(long) in (1, 2, 3) and all(array.ndim < 3 for array in long):
        return facts.refusal(ONE_CHANNEL)
    return facts.refusal(
        f"has no response shaped 2×2×F or F×2×2, nor vectors such as Zdd; its arrays are {_shapes(arrays)}. "
        "For a MATLAB frd or ss object, save H and w from [H, w] = freqresp(sys)"
    )


def _shapes(arrays: Arrays) -> str:
    shapes = [f"{_shown(name)} ({'×'.join(map(str, a.shape)) or 1})" for name, a in list(arrays.items())[:12]]
    return ", ".join(shapes) or "none"


def _shown(name: str) -> str:
    return re.sub(r"[^\w.() /]", "?", name[:60]) or "array"
