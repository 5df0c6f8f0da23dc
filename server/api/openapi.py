"""Adds to the OpenAPI document what FastAPI cannot see: our own bodies, and the problem documents."""

from collections.abc import Iterable
from typing import Any

from fastapi.routing import APIRoute
from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from server.api.bodies import JsonBody
from shared_schema.messages import ProblemDocument

_SCHEMAS = "#/components/schemas/"
_PROBLEMS = {
    "400": "The body is not well-formed",
    "401": "The token is missing, unknown, revoked or expired",
    "403": "The token's role or confinement does not allow this",
    "404": "It does not exist, or is another party's",
    "409": "Not possible in the present state",
    "413": "The input passes a limit on size",
    "415": "The body's encoding is not supported",
    "422": "The input cannot be used; `problems` holds every finding",
    "429": "A rate limit or a quota; see Retry-After",
    "5XX": "The server, its database or its disk failed",
}


def complete(document: dict[str, Any], routes: Iterable[APIRoute]) -> dict[str, Any]:
    bodies = {
        (route.path, method.lower()): _body(route) for route in routes for method in route.methods or ()
    }
    models: list[type[BaseModel]] = [ProblemDocument, *(found.model for found in bodies.values() if found)]
    wanted: list[tuple[type[BaseModel], JsonSchemaMode]] = [(model, "validation") for model in models]
    references, schemas = models_json_schema(wanted, ref_template=_SCHEMAS + "{model}")
    components = document["components"]
    components["schemas"] = dict(sorted((components["schemas"] | schemas["$defs"]).items()))
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    problem = {"application/problem+json": {"schema": references[ProblemDocument, "validation"]}}
    components["responses"] = {
        f"Problem{status}": {"description": text, "content": problem} for status, text in _PROBLEMS.items()
    }
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if path.startswith("/api/"):
                operation["responses"] |= {
                    s: {"$ref": f"#/components/responses/Problem{s}"} for s in _PROBLEMS
                }
            if found := bodies.get((path, method)):
                content = {"application/json": {"schema": references[found.model, "validation"]}}
                operation["requestBody"] = {"required": found.required, "content": content}
    return document


def _body(route: APIRoute) -> JsonBody | None:
    return next((d.call for d in route.dependant.dependencies if isinstance(d.call, JsonBody)), None)
