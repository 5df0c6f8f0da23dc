"""Bodies and query parameters.

FastAPI would read and validate a body before the token is checked, and on the event loop. So a body is a
dependency: it comes after the caller in a route's parameters, and is parsed in a thread.
"""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from shared_io.documents import parse_json
from shared_schema.base import Name
from shared_schema.messages import MAX_PAGE_SIZE, MAX_PAGE_START, PAGE_SIZE, Paging
from shared_schema.validation import validate


@dataclass(frozen=True)
class JsonBody:
    """An optional body that is absent or null has every default."""

    model: type[BaseModel]
    required: bool

    async def __call__(self, request: Request) -> BaseModel:
        return await run_in_threadpool(self._parse, await request.body())

    def _parse(self, data: bytes) -> BaseModel:
        parsed = parse_json(data, "The body") if data or self.required else None
        return validate(self.model, {} if parsed is None and not self.required else parsed)


def body(model: type[BaseModel], *, required: bool = True) -> Any:
    return Depends(JsonBody(model, required))


def json_answer(document: BaseModel | bytes) -> Response:
    """For a large document: serialised in the route's thread, or sent as it was stored."""
    data = document if isinstance(document, bytes) else document.model_dump_json()
    return Response(data, media_type="application/json")


async def _paging(
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE_SIZE)] = PAGE_SIZE,
    offset: Annotated[int, Query(ge=0, le=MAX_PAGE_START)] = 0,
) -> Paging:
    return Paging(limit=limit, offset=offset)


Paged = Annotated[Paging, Depends(_paging)]
Filter = Annotated[Name | None, Query(description="Only those that match")]
ScenarioName = Annotated[Name | None, Query(description="The base case if none")]
