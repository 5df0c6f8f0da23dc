"""Lets several commands share a group of flags, declared once as a dataclass."""

from collections.abc import Callable
from functools import wraps
from inspect import Signature, signature
from typing import Any


def with_flags(group: type, function: Callable[..., None]) -> Callable[..., None]:
    """The command `function(flags, ...)`, with a flag for each of `group`'s fields after its own."""
    flags = signature(group).parameters

    @wraps(function)
    def command(**given: Any) -> None:
        function(group(*(given.pop(name) for name in flags)), **given)

    _, *own = signature(function).parameters.values()
    vars(command)["__signature__"] = Signature(
        [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *flags.values())]
    )
    command.__annotations__ = {flag.name: flag.annotation for flag in (*own, *flags.values())}
    return command
