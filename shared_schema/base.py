"""What every document is made of."""

import hashlib
import json
import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from shared_schema.limits import MAX_MAGNITUDE, MAX_NAME_LENGTH, MAX_TEXT_LENGTH

Location = tuple[str | int, ...]
Fault = tuple[Location, str]


def _printable(text: str) -> str:
    # Control characters would reach terminals and logs; PostgreSQL and XML cannot hold them all.
    if not text.isprintable() and any(
        unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" for c in text
    ):
        raise ValueError("must not hold control characters")
    return text


def _path_segment(text: str) -> str:
    if "/" in text or text in (".", ".."):
        raise ValueError("must not hold '/' or be '.' or '..', since it is part of an address")
    return text


Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_printable)]
PathName = Annotated[Name, AfterValidator(_path_segment)]
Text = Annotated[str, Field(max_length=MAX_TEXT_LENGTH), AfterValidator(_printable)]
Number = Annotated[float, Field(strict=True, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Positive = Annotated[float, Field(strict=True, gt=0, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=MAX_MAGNITUDE)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
Flag = Annotated[bool, Field(strict=True)]


class Part(BaseModel):
    """Unknown fields are refused, so nothing unasked for can travel and no misspelling is ignored."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        # A command pays only for the documents that it uses.
        defer_build=True,
    )

    def digest(self) -> str:
        """SHA-256 of the content. Defaults are left out, so a field added later changes no digest."""
        content = self.model_dump(mode="json", exclude_defaults=True)
        return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


class Document(Part):
    """A part that travels or is stored alone, and so carries the version of its format."""

    schema_version: Literal[1] = Field(1, alias="schema")


class Complex(Part):
    re: float
    im: float

    @classmethod
    def of(cls, value: complex) -> Self:
        return cls(re=float(value.real), im=float(value.imag))

    def __complex__(self) -> complex:
        return complex(self.re, self.im)


class Block(Part):
    """A complex N×N matrix, row by row. For one AC port that is dd, dq, qd, qq."""

    re: list[float] = Field(min_length=1)
    im: list[float] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        if not len(self.re) == len(self.im) == math.isqrt(len(self.re)) ** 2:
            raise ValueError("`re` and `im` must each hold the N×N elements of one square matrix")
        return self

    @classmethod
    def of(cls, values: Iterable[complex]) -> Self:
        """From the elements in order, such as `array.ravel()`."""
        elements = [complex(v) for v in values]
        return cls(re=[v.real for v in elements], im=[v.imag for v in elements])

    def rows(self) -> list[list[complex]]:
        elements, width = list(map(complex, self.re, self.im)), math.isqrt(len(self.re))
        return [elements[start : start + width] for start in range(0, len(elements), width)]


class Band(Part):
    """A range of dq-frame frequencies."""

    low_hz: NonNegative
    high_hz: NonNegative


class Notice(Part):
    """A warning or an assumption, with a stable code."""

    code: str
    message: str
    apparatus: str | None = None


def refuse(faults: Iterable[Fault]) -> None:
    """From inside a validator, raise every fault at once, each at its own field."""
    details = [
        InitErrorDetails(type=PydanticCustomError("invalid", "{cause}", {"cause": cause}), loc=at, input=None)
        for at, cause in faults
    ]
    if details:
        raise ValidationError.from_exception_data("document", details)


def repeats(field: str, key: str, names: Sequence[str]) -> Iterator[Fault]:
    """A fault for each entry of the list `field` whose `key` an earlier entry has."""
    seen: Counter[str] = Counter()
    for index, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            yield (field, index, key), f"{name!r} is used more than once"
