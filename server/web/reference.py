"""The OpenAPI document, arranged for reading. Swagger UI would need assets from another host."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

Node = Mapping[str, Any]
# A type in words. Those that name a document become links.
Words = list[str]

# A longer default is a whole document, whose own fields give theirs.
_MAX_DEFAULT_LENGTH = 24


@dataclass(frozen=True)
class Field:
    name: str
    type: Words
    meaning: str
    required: bool = False
    default: str = ""


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    summary: str
    meaning: str
    parameters: list[Field]
    body: Words
    answers: list[Field]


@dataclass(frozen=True)
class Document:
    meaning: str
    type: Words
    fields: list[Field]


@dataclass(frozen=True)
class Reference:
    routes: dict[str, list[Route]]
    documents: dict[str, Document]
    problems: dict[str, str]


def reference_of(openapi: Node) -> Reference:
    routes = defaultdict(list)
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            group = operation.get("tags", ["Service"])[0]
            routes[group].append(_route(method.upper(), path, operation))
    components = openapi["components"]
    return Reference(
        dict(routes),
        {name: _document(schema) for name, schema in components["schemas"].items()},
        {
            name.removeprefix("Problem"): answer["description"]
            for name, answer in components["responses"].items()
        },
    )


def _route(method: str, path: str, operation: Node) -> Route:
    parameters = operation.get("parameters", [])
    return Route(
        method,
        path,
        operation.get("summary", ""),
        operation.get("description", ""),
        [_field(p["name"], p.get("schema", {}), p.get("required", False)) for p in parameters],
        _content(operation.get("requestBody", {})),
        [
            Field(code, _content(a), a.get("description", ""))
            for code, a in operation["responses"].items()
            if "$ref" not in a
        ],
    )


def _document(schema: Node) -> Document:
    required = schema.get("required", [])
    fields = [_field(name, part, name in required) for name, part in schema.get("properties", {}).items()]
    return Document(schema.get("description", ""), _type(schema), fields)


def _field(name: str, schema: Node, required: bool) -> Field:
    default = "" if schema.get("default") is None else json.dumps(schema["default"])
    shown = default if len(default) <= _MAX_DEFAULT_LENGTH else ""
    return Field(name, _type(schema), schema.get("description", ""), required, shown)


def _content(message: Node) -> Words:
    return _either(
        _type(entry.get("schema", {})) if media.endswith("json") else [media]
        for media, entry in message.get("content", {}).items()
    )


def _type(schema: Node) -> Words:
    if "$ref" in schema:
        return [schema["$ref"].rpartition("/")[2]]
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return _either(map(_type, choices))
    if values := [schema["const"]] if "const" in schema else schema.get("enum"):
        return _either([json.dumps(value)] for value in values)
    if schema.get("type") == "array":
        return ["list of ", *_type(schema.get("items", {}))]
    if isinstance(schema.get("additionalProperties"), dict):
        return ["names mapped to ", *_type(schema["additionalProperties"])]
    return [schema.get("format") or schema.get("type", "any")]


def _either(choices: Iterable[Words]) -> Words:
    return [word for choice in choices for word in (" or ", *choice)][1:]
