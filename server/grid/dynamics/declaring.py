"""How a model is declared: its role in a unit, its record's fields, and a function that draws its diagram."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

Role = Literal[
    "machine",
    "compensator",
    "stabiliser",
    "exciter",
    "governor",
    "converter",
    "plant controller",
    "electrical controller",
]


class Parameters:
    """A record's values, as attributes."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self.__dict__.update(values)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> float: ...


@dataclass(frozen=True)
class Model:
    """`fields` are in the record's order. Those in `tunable` get a sensitivity."""

    name: str
    role: Role
    fields: tuple[str, ...]
    tunable: frozenset[str]
    draw: Callable[..., Any]


def model(role: Role, fields: str) -> Callable[[Callable[..., Any]], Model]:
    """Declares the model that has the function's name. Switches, limits and curves go in [brackets]."""

    def declare(draw: Callable[..., Any]) -> Model:
        tunable = frozenset(re.sub(r"\[.*?\]", " ", fields).split())
        return Model(draw.__name__.upper(), role, tuple(re.findall(r"\w+", fields)), tunable, draw)

    return declare


def switch(value: float, name: str, *allowed: int) -> int:
    if value not in allowed:
        raise ValueError(f"{name} is {value:g}, but must be one of {', '.join(map(str, allowed))}")
    return int(value)


def require_positive(p: Parameters, *names: str) -> None:
    for name in names:
        if getattr(p, name) <= 0:
            raise ValueError(f"{name} is {getattr(p, name):g}, but must be positive")
