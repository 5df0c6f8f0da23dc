"""What pages take from a form or a query, and how they walk through listings."""

from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Depends, Query
from starlette.datastructures import FormData, UploadFile

from server.exchange.studies.imports import Upload
from shared_schema.errors import InputError
from shared_schema.messages import MAX_PAGE_SIZE, Page, Paging

Item = TypeVar("Item")


def text(form: FormData, field: str) -> str | None:
    """None for a field that was left empty."""
    value = form.get(field)
    return value if isinstance(value, str) and value.strip() else None


def optional_uploads(form: FormData, field: str) -> list[Upload]:
    files = [value for value in form.getlist(field) if isinstance(value, UploadFile)]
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
