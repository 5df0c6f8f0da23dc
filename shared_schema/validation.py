"""Turns parsed data into a document, or into an error that names every faulty field."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from shared_schema.errors import InputError, Problem
from shared_schema.limits import MAX_NAME_LENGTH

Model = TypeVar("Model", bound=BaseModel)

_CAUSES = {
    "extra_forbidden": "is not a known field; check its spelling",
    "missing": "is required",
    "finite_number": "must be a finite number, not NaN or infinity",
    "float_type": "must be a number",
    "string_type": "must be text, in quotes",
    "model_type": "must be an object with named fields",
}


def validate(model: type[Model], data: object, source: str = "") -> Model:
    """Build `model` from `data`. `source` is the file's name, and starts each finding's place."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = problems_of(error.errors(include_url=False), source)
        raise InputError(f"{source or 'The document'} is not valid", problems=problems) from None


def problems_of(errors: Iterable[Mapping[str, Any]], source: str = "") -> list[Problem]:
    """Pydantic's errors as findings. Values are not echoed, since they may be a vendor's secret."""
    return [Problem(", ".join(filter(None, (source, _path(e["loc"])))), _cause(e)) for e in errors]


def _cause(error: Mapping[str, Any]) -> str:
    value = error.get("input")
    if isinstance(value, float) and value != value:
        return _CAUSES["finite_number"]
    message = str(error["msg"]).removeprefix("Value error, ").replace("Input should", "should")
    return _CAUSES.get(error["type"], message.replace(" after validation", ""))


def _path(location: Sequence[str | int]) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{_shown(step)}" for step in location)
    return "".join(steps).removeprefix(".")


def _shown(key: str) -> str:
    return key[:MAX_NAME_LENGTH] if key.isprintable() else ascii(key[:MAX_NAME_LENGTH])
