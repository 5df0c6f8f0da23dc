"""A scan among named arrays: a response shaped N×N×F or F×N×N, a vector for each element, or a table."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared_io.scans.array_files import Arrays
from shared_io.scans.facts import Facts
from shared_io.scans.labels.columns import (
    blocks_of,
    choose_frequency,
    choose_response,
    listed,
    responses_of,
)
from shared_io.scans.labels.headings import Heading, frequency_heading, parse_heading, plain
from shared_io.scans.labels.matrix import matrix_headings
from shared_io.scans.labels.one_channel import columns_refusal
from shared_io.scans.layouts import motulator
from shared_io.scans.limits import MAX_CASES, MAX_SCAN_ROWS, limit
from shared_io.scans.scan import ONE_CHANNEL, Scan
from shared_schema.arrays import Complexes
from shared_schema.errors import Code, InputError, Problem
from shared_schema.limits import MAX_PROBLEMS, MIN_FREQUENCIES
from shared_schema.ports import MAX_CHANNELS

# An array's name and the index of an element in it; its heading and its values.
_Column = tuple[tuple[str, int], tuple[Heading, NDArray[Any]]]

_FIGURES = ("p_mw", "q_mvar", "v_pu", "base_mva", "nominal_hz")
# The place of an element in a cell array or a struct array, as in "Y{2}" and "scans(2).Y".
_ELEMENT = re.compile(r"[({](\d+)[)}]")


def read_arrays(arrays: Arrays, facts: Facts) -> list[Scan]:
    """One scan, or one for each element of a cell array or a struct array that holds whole scans."""
    arrays = {name: np.squeeze(array) for name, array in arrays.items()}
    facts.unused("only a table can hold a scan of one channel", "balanced")
    if motulator.is_motulator(arrays):
        motulator.state_conventions(facts)
        steady = {n: complex(a) for n, a in arrays.items() if n in motulator.STEADY_STATE and a.ndim == 0}
        return [motulator.completed(_scan(arrays, facts), steady)]
    named = arrays if facts.given.columns else _responses(arrays, facts)
    holding = (
        [name for name, array in named.items() if array.ndim == 2]
        if facts.given.columns
        else [name for (name, _), _ in _columns(named)]
    )
    numbers = list(dict.fromkeys(map(_number, holding)))
    if not numbers or None in numbers:
        return [_scan(arrays, facts)]
    limit(len(numbers), MAX_CASES, "scans", facts.place)
    return [
        replace(_scan(_of_element(arrays, number), facts.for_case(case)), case=case)
        for number in numbers
        if (case := str(number))
    ]


def _number(name: str) -> int | None:
    return int(found[1]) if (found := _ELEMENT.search(name)) else None


def _of_element(arrays: Arrays, number: int | None) -> Arrays:
    """The arrays of one element and those common to all. A vector such as p_mw has a value for each."""
    count = max(_number(name) or 0 for name in arrays)
    return {
        name: array[number - 1] if number and _leaf(name) in _FIGURES and array.shape == (count,) else array
        for name, array in arrays.items()
        if _number(name) in (None, number)
    }


def _figures(arrays: Arrays, response: str) -> dict[str, float]:
    """Each from the struct nearest to the response, and never from that of another response."""
    others = {name.rpartition(".")[0] for (name, _), _ in _columns(arrays)} - {
        response.rpartition(".")[0],
        "",
    }
    found = [
        name
        for name, array in arrays.items()
        if _leaf(name) in _FIGURES and array.size and array.ndim < 2 and (array == array.flat[0]).all()
        if not any(name.startswith(f"{other}.") for other in others)
    ]
    found.sort(key=lambda name: (response.startswith(name.rpartition(".")[0]), name.count(".")))
    return {_leaf(name): float(arrays[name].flat[0].real) for name in found}


def _scan(arrays: Arrays, facts: Facts) -> Scan:
    whole = arrays
    if facts.given.columns:
        arrays = responses = _named_columns(arrays, facts.given.columns, facts)
    else:
        responses = _responses(arrays, facts)
    columns = dict(_columns(responses)) or dict(_dc_columns(responses, facts))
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
    figures = _figures(whole, min(used)[0])
    return Scan(
        facts,
        arrays[name].real.astype(float) * factor,
        blocks_of(plan, values, facts),
        figures=figures,
        ports=plan[0][0][1].ports,
    )


def _leaf(name: str) -> str:
    return _own_name(name).lower()


def _own_name(name: str) -> str:
    return _ELEMENT.sub("", name.rpartition(".")[2])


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
    headings = {key: heading for key, (heading, _) in _columns(arrays)}
    if facts.given.variable in responses_of(headings):
        offered = responses_of(headings)[facts.given.variable]
        return {name: arrays[name] for (name, _), _ in offered}
    # A list of choices shows a quantity after the name.
    wanted = facts.given.variable.split()[0]
    exact = {name: array for name, array in arrays.items() if name.lower() == wanted.lower()}
    chosen = exact or {
        name: array for name, array in arrays.items() if name.lower().startswith(wanted.lower())
    }
    if not chosen:
        raise facts.refusal(f"has no array named {wanted!r}; it has {_shapes(arrays)}")
    return chosen


def _columns(arrays: Arrays) -> Iterator[_Column]:
    wide = matrix_headings({name: _own_name(name) for name, array in arrays.items() if array.ndim == 1})
    for name, array in arrays.items():
        parent, leaf = name.rpartition(".")[0], _own_name(name)
        heading = wide.get(name, Heading()) if wide and array.ndim == 1 else parse_heading(leaf)
        if array.ndim == 1 and heading.element is not None and not frequency_heading(leaf):
            yield (name, 0), (replace(heading, label=plain(f"{parent} {heading.label}").strip()), array)
        elif (blocks := _as_blocks(array)) is not None:
            width = blocks.shape[1]
            # "Zdq" as the name of a whole matrix gives its frame.
            family = heading.family if heading.element == 1 else "numbered"
            label = name if heading.part is None else plain(f"{parent} {heading.label}").strip()
            heading = replace(heading, family=family, label=label, width=width)
            for index, values in enumerate(blocks.reshape(-1, width**2).T):
                yield (name, index), (replace(heading, element=index), values)


def _as_blocks(array: NDArray[Any]) -> NDArray[Any] | None:
    """The array shaped (F, N, N), if its first or last two sides are equal and the third differs."""
    if array.ndim != 3 or len(set(array.shape)) != 2 or not 2 <= array.shape[1] <= MAX_CHANNELS:
        return None
    first, middle, last = array.shape
    return array if middle == last else np.moveaxis(array, 2, 0) if first == middle else None


def _dc_columns(arrays: Arrays, facts: Facts) -> Iterator[_Column]:
    """The vectors of a response that has one channel, where that is known to be a DC port's."""
    for name, array in arrays.items():
        heading = parse_heading(_own_name(name))
        is_response = array.ndim == 1 and (heading.part or (np.iscomplexobj(array) and array.imag.any()))
        if is_response and facts.given.is_one_dc_port:
            yield (name, 0), (heading.of_dc_port(), array)


def _frequency(arrays: Arrays, used: set[str], count: int, facts: Facts) -> tuple[str, float]:
    vectors = [n for n, a in arrays.items() if a.shape == (count,) and n not in used and not a.imag.any()]
    parent = min(used).rpartition(".")[0]
    siblings = [name for name in vectors if name.rpartition(".")[0] == parent] or vectors
    full_names = facts.given.frequency_variable in vectors
    names = {name: name if full_names else _own_name(name) for name in (vectors if full_names else siblings)}
    if chosen := choose_frequency(names, facts):
        return chosen
    if len(siblings) == 1:
        return siblings[0], 1.0
    cause = f"has no one vector of {count} frequencies among {_shapes(arrays)}; give "
    if not vectors:
        raise facts.refusal(cause + facts.spell("frequency_file", "FILE"))
    cause += facts.spell("frequency_variable", "NAME")
    raise facts.refusal_until("frequency_variable", cause, vectors, Code.MALFORMED_FILE)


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
    if tables := [array for array in long if array.ndim == 2 and min(array.shape) >= 4]:
        cause = f"does not state what the columns of {_shapes(arrays)} hold"
        return columns_refusal(cause, min(tables[0].shape), np.iscomplexobj(tables[0]), facts)
    if any(array.ndim > 2 for array in long):
        cause = "needs one response shaped N×N×F or F×N×N, with N = 2 for one AC port and F other than N"
        return facts.refusal(f"{cause}; its arrays are {_shapes(arrays)}")
    # A lone real vector is the frequencies, beside a response of a kind that is never loaded.
    if len(long) in (2, 3) or (len(long) == 1 and (np.iscomplexobj(long[0]) or long[0].ndim == 2)):
        return facts.refusal(ONE_CHANNEL)
    return facts.refusal(
        f"has no response shaped 2×2×F or F×2×2, nor vectors such as Zdd; its arrays are {_shapes(arrays)}. "
        "For a MATLAB frd or ss object, save H and w from [H, w] = freqresp(sys)"
    )


def _shapes(arrays: Arrays) -> str:
    shapes = [f"{_shown(name)} ({'×'.join(map(str, a.shape)) or 1})" for name, a in list(arrays.items())[:12]]
    return ", ".join(shapes) or "none"


def _shown(name: str) -> str:
    return re.sub(r"[^\w.(){} /]", "?", name[:60]) or "array"
