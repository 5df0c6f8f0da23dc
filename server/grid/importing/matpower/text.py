"""The matrices of a MATPOWER case file. The file is a MATLAB program, which is read here and never run.

Beyond plain matrices, only the arithmetic with which distribution cases convert their units is understood.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shared_schema.arrays import Floats
from shared_schema.errors import Code, InputError, Problem
from shared_schema.limits import MAX_ELEMENTS, MAX_PROBLEMS, MAX_TABLE_CELLS

FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline")
# The columns that cases convert, counted from 1 as MATLAB does.
_COLUMNS = {
    "PD": 3,
    "QD": 4,
    "GS": 5,
    "BS": 6,
    "BASE_KV": 10,
    "BR_R": 3,
    "BR_X": 4,
    "BR_B": 5,
    "PG": 2,
    "QG": 3,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
# A case has a few dozen short statements; these bound the work that a file can ask for.
_MAX_STATEMENTS = 500
_MAX_EXPRESSION = 200

_COMMENT_OR_TEXT = re.compile(r"""[%#][^\n]*+|'[^'\n]*+'|"[^"\n]*+"|(\.\.\.)[^\n]*+\n?""")
_STATEMENT = re.compile(r"(?:[^\n;,\[{(]++|\[[^\]]*+\]?|\{[^}]*+\}?|\([^\n=;]*+)++")
_TARGET = re.compile(r"(?:\w++\.)?(\w++)\s*+(\(.*\))?", re.DOTALL)
_LABELS = re.compile(r"^[ \t]*+\w++\.(gentype|genfuel)[ \t]*+=[ \t]*+\{([^{}]*+)\}", re.MULTILINE)
# Stands for a line end that "..." has continued, so that lines can still be counted.
_CONTINUED = "\v"


@dataclass
class Case:
    """`lines` has the line in the file of each row of each matrix, and `labels` each list of texts."""

    values: dict[str, Floats] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)


def parse_case(text: str, source: str) -> Case:
    case, problems, branching = Case(labels=_labels(text)), [], False
    for count, (line, statement) in enumerate(_statements(text)):
        if count > _MAX_STATEMENTS:
            raise InputError(f"{source}: has more than {_MAX_STATEMENTS} statements", Code.TOO_LARGE)
        branching = branching or bool(re.match(r"(if|for|while|switch)\b", statement))
        left, equals, right = (part.strip(" \t") for part in statement.partition("="))
        if not equals or not (target := _TARGET.fullmatch(left)):
            continue
        name = target[1]
        if name in FIELDS and not target[2] and right.startswith("[") and not branching:
            problems += _read_matrix(case, name, right, line, source)
        elif (branching or not _assign(case, name, target[2], right)) and _matters(case, name):
            cause = (
                f"this changes {name} by code that is not run here; load the case and write it with savecase"
            )
            problems.append(Problem(f"{source}, line {line}", cause))
    if problems:
        raise InputError(f"{source} cannot be imported", Code.MALFORMED_FILE, problems)
    return case


def _labels(text: str) -> dict[str, list[str]]:
    """The generators' types and fuels, where the case lists them."""
    return {
        found[1]: [word[0][1:-1] for word in _COMMENT_OR_TEXT.finditer(found[2]) if word[0][0] in "'\""]
        for found in _LABELS.finditer(text)
    }


def _matters(case: Case, name: str) -> bool:
    """Whether this is a part of the case, or the whole of it once it has been filled."""
    return name in FIELDS or (name == "mpc" and bool(case.lines))


def _statements(text: str) -> Iterator[tuple[int, str]]:
    lines, depth = text.split("\n"), 0
    for k, content in enumerate(lines):
        depth += content.strip() == "%{"
        if depth:
            depth -= content.strip() == "%}"
            lines[k] = ""
    code = _COMMENT_OR_TEXT.sub(lambda found: _CONTINUED if found[1] else "", "\n".join(lines))
    line, counted = 1, 0
    for found in _STATEMENT.finditer(code):
        line += code.count("\n", counted, found.start()) + code.count(_CONTINUED, counted, found.start())
        counted = found.start()
        if found[0].strip():
            yield line, found[0].strip()


def _read_matrix(case: Case, name: str, text: str, line: int, source: str) -> list[Problem]:
    if not text.endswith("]"):
        return [Problem(f"{source}, line {line}", f"{name} does not end with ']'; was the file cut short?")]
    rows: list[list[float]] = []
    case.lines[name], problems = [], []
    for content in text[1:-1].split("\n"):
        for words in filter(None, (row.replace(",", " ").split() for row in content.split(";"))):
            if (len(rows) + 1) * len(words) > MAX_TABLE_CELLS or len(rows) >= MAX_ELEMENTS:
                raise InputError(
                    f"{source}: {name} is past {MAX_ELEMENTS} rows or {MAX_TABLE_CELLS} cells", Code.TOO_LARGE
                )
            try:
                if rows and len(words) != len(rows[0]):
                    raise ValueError(
                        f"has {len(words)} columns, where the first row of {name} has {len(rows[0])}"
                    )
                rows.append([_number(word) for word in words])
                case.lines[name].append(line)
            except ValueError as error:
                problems.append(Problem(f"{source}, line {line}", str(error)))
            if len(problems) >= MAX_PROBLEMS:
                return problems
        line += 1 + content.count(_CONTINUED)
    case.values[name] = np.array(rows, float, ndmin=2) if rows else np.zeros((0, 0))
    return problems


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        if (value := _evaluated(word, {})) is None:
            raise ValueError(f"{word[:40]!r} is not a number") from None
        return float(value)


def _assign(case: Case, name: str, index: str | None, expression: str) -> bool:
    """Whether the assignment was understood. If not, the name is forgotten, so that nothing stale is used."""
    value = _evaluated(expression, case.values)
    if value is not None and index is None and (value.size == 1 or name in FIELDS):
        case.values[name] = value
        return True
    try:
        if value is not None:
            case.values[name] = changed = case.values[name].copy()
            changed[_cells(_parsed(f"{name}{index}"), case.values)] = value
            return True
    except (LookupError, ValueError, SyntaxError, TypeError, ArithmeticError):
        pass
    case.values.pop(name, None)
    return False


def _evaluated(expression: str, values: dict[str, Floats]) -> Floats | None:
    try:
        with np.errstate(all="raise"):
            return _value(_parsed(expression), values)
    except (LookupError, ValueError, SyntaxError, TypeError, ArithmeticError):
        return None


def _parsed(expression: str) -> ast.expr:
    """MATLAB's arithmetic has nearly Python's grammar. The tree is only walked, by `_value`."""
    if len(expression) > _MAX_EXPRESSION or re.search(r"\^.*\^", expression):
        raise ValueError(expression)
    text = re.sub(r"\b[A-Za-z]\w*\.(?=[A-Za-z])|\.(?=[*/^])", "", expression.replace(_CONTINUED, " "))
    text = re.sub(r"\[([^\]]*)\]", lambda found: f"[{','.join(found[1].replace(',', ' ').split())}]", text)
    return ast.parse(text.replace("^", "**").replace(":", "...").strip(), mode="eval").body


def _value(node: ast.expr, values: dict[str, Floats]) -> Floats:
    match node:
        case ast.Constant(value=float(number) | int(number)):
            return np.array(float(number))
        case ast.Name(id=name):
            return np.array(float(_COLUMNS[name])) if name not in values else values[name]
        case ast.UnaryOp(op=sign, operand=operand):
            return np.asarray(_OPERATORS[type(sign)](_value(operand, values)))
        case ast.BinOp(left=left, op=sign, right=right):
            one, other = _value(left, values), _value(right, values)
            # Between two matrices, MATLAB's operators are not those of NumPy.
            if other.size == 1 or (one.size == 1 and isinstance(sign, ast.Mult)):
                return np.asarray(_OPERATORS[type(sign)](one, other))
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            return np.asarray(_FUNCTIONS[name](_value(argument, values)))
        case ast.Call(func=ast.Name(id=name)):
            return np.asarray(values[name][_cells(node, values)])
    raise ValueError(node)


def _cells(node: ast.expr, values: dict[str, Floats]) -> tuple[Any, ...]:
    """The index that `name(rows, columns)` stands for."""
    if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
        raise ValueError(node)
    picks = []
    for argument, size in zip(node.args, values[node.func.id].shape, strict=True):
        if isinstance(argument, ast.Constant) and argument.value is ...:
            picks.append(list(range(size)))
        else:
            listed = argument.elts if isinstance(argument, ast.List) else [argument]
            picks.append([range(1, size + 1).index(_whole(_value(item, values))) for item in listed])
    return np.ix_(*picks)


def _whole(value: Floats) -> int:
    if not (number := float(value.item())).is_integer():
        raise ValueError(number)
    return int(number)
