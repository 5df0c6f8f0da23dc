"""What pages take from a form or a query, and how they walk through listings."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, TypeVar

from fastapi import Depends, Query
from pydantic import BaseModel
from starlette.datastructures import FormData, UploadFile

from server.exchange.studies.imports import Upload
from shared_schema.errors import GreyboxError, InputError, Problem
from shared_schema.messages import MAX_PAGE_SIZE, Page, Paging

Item = TypeVar("Item")


def text(form: Mapping[str, object], field: str) -> str | None:
    """None for a field that was left empty."""
    value = form.get(field)
    return value if isinstance(value, str) and value.strip() else None


def number(form: Mapping[str, object], field: str, label: str) -> float | None:
    """None for a field that was left empty. An error names the field by its `label` on the page."""
    if (given := text(form, field)) is None:
        return None
    try:
        value = float(given.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        cause = f"{given[:40]!r} is not a number; write it with a decimal point, as in 1.5"
        raise InputError("The form has a mistake", problems=[Problem(label, cause)])
    return value


def count(form: Mapping[str, object], field: str, label: str) -> int | None:
    value = number(form, field, label)
    if value is not None and (value < 0 or not value.is_integer()):
        raise InputError("The form has a mistake", problems=[Problem(label, "must be a whole number, or 0")])
    return None if value is None else int(value)


def numbers(form: Mapping[str, object], labels: Mapping[str, str]) -> dict[str, float]:
    """Those of the fields that were filled in. `labels` gives each field's label."""
    found = {field: number(form, field, label) for field, label in labels.items()}
    return {field: value for field, value in found.items() if value is not None}


def required(value: Item | None, label: str) -> Item:
    if value is None:
        raise InputError("The form is incomplete", problems=[Problem(label, "is required")])
    return value


def labelled(error: GreyboxError, labels: Mapping[str, str]) -> GreyboxError:
    """The error, with each place that is a field of the form named as the form names it."""
    error.problems = tuple(Problem(labels.get(p.place, p.place), p.cause) for p in error.problems)
    return error


def defaults(model: type[BaseModel]) -> dict[str, object]:
    """What each optional field is if it is left out, so that a form can say so."""
    return {name: field.default for name, field in model.model_fields.items() if not field.is_required()}


def entered(form: Mapping[str, object]) -> dict[str, str]:
    """What was typed, so that a page can show a refused form as it was."""
    return {name: value for name, value in form.items() if isinstance(value, str) and name != "csrf"}


def optional_uploads(form: FormData, field: str) -> list[Upload]:
    files = [value for value in form.getlist(field) if isinstance(value, UploadFile)]
    for file in files:
        # So that a second reader of the same form gets the whole file too.
        file.file.seek(0)
    return [Upload(file.filename, file.file.read()) for file in files if file.filename]


def uploads(form: FormData, field: str) -> list[Upload]:
    if given := optional_uploads(form, field):
        return given
    raise InputError(f"Choose a {field} file to upload")


def _paging(offset: Annotated[int, Query(ge=0, le=10**9)] = 0) -> Paging:
    return Paging(offset=offset)


Paged = Annotated[Paging, Depends(_paging)]


def everything(listing: Callable[[Paging], Page[Item]]) -> list[Item]:
    items: list[Item] = []
    offset: int | None = 0
    while offset is not None:
        part = listing(Paging(limit=MAX_PAGE_SIZE, offset=offset))
        items += part.items
        offset = part.next_offset
    return items


def one_page(items: list[Item], paging: Paging) -> Page[Item]:
    end = paging.offset + paging.limit
    return Page(
        items=items[paging.offset : end], total=len(items), next_offset=end if end < len(items) else None
    )
