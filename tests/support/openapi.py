"""Compares the API with docs/openapi.json. As a program, it updates that file unless a client would break.

python -m tests.support.openapi
"""

import json
import sys
from pathlib import Path

from server.app import create_app
from server.settings import Settings

COMMITTED = Path(__file__).parents[2] / "docs" / "openapi.json"
_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def current():
    return create_app(Settings()).openapi()


def facts(document):
    """What a client can rely on, as {(side, place, aspect): value}. Wording and schema names are left out."""
    found = {}

    def resolve(node):
        if "$ref" not in node:
            return node
        _, _, section, name = node["$ref"].split("/")
        return document["components"][section][name]

    def walk(side, place, node):
        node = resolve(node)
        for branch in node.get("anyOf", []) + node.get("oneOf", []):
            tag = (
                resolve(branch)
                .get("properties", {})
                .get(node.get("discriminator", {}).get("propertyName"), {})
            )
            walk(side, f"{place}<{tag['const']}>" if "const" in tag else place, branch)
        values = node.get("enum", [node["const"]] if "const" in node else None)
        kinds = values if values is not None else [f"any {node['type']}"] if "type" in node else []
        found.setdefault((side, place, "values"), set()).update(kinds)
        found.update({(side, place, bound): node[bound] for bound in (*_FLOORS, *_CEILINGS) if bound in node})
        for name, field in node.get("properties", {}).items():
            found[side, f"{place}.{name}", "required"] = name in node.get("required", ())
            walk(side, f"{place}.{name}", field)
        for inner in ("items", "additionalProperties"):
            if isinstance(node.get(inner), dict):
                walk(side, f"{place}.*", node[inner])

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            found["request", route, "values"] = {operation["operationId"]}
            inputs = [(p["name"], p, [p]) for p in operation.get("parameters", [])]
            if body := operation.get("requestBody"):
                inputs.append(("body", body, body["content"].values()))
            for name, given, forms in inputs:
                found["request", f"{route} .{name}", "required"] = given.get("required", False)
                for form in forms:
                    walk("request", f"{route} .{name}", form["schema"])
            for status, response in operation["responses"].items():
                found["response", f"{route} {status}", "values"] = set()
                for media_type, form in resolve(response).get("content", {}).items():
                    walk("response", f"{route} {status} {media_type}", form.get("schema", {}))
    return found


def breaks(old_document, new_document):
    """Each change that could break a client of the old document."""
    old, new = facts(old_document), facts(new_document)
    for (side, place, aspect), before in old.items():
        after = new.get((side, place, aspect))
        if aspect == "values" and after is None:
            yield f"{place}: removed"
        elif aspect == "values" and side == "request" and before - after:
            yield f"{place}: no longer takes {before - after}"
        elif aspect == "values" and side == "response" and _kinds(after) - _kinds(before):
            yield f"{place}: may now be {_kinds(after) - _kinds(before)}"
        elif aspect == "required" and side == "response" and before and after is False:
            yield f"{place}: may now be absent"
    for (side, place, aspect), after in new.items():
        before = old.get((side, place, aspect))
        holder = place.rpartition(".")[0].strip() if aspect == "required" else place
        if side == "request" and (side, holder, "values") in old and _is_stricter(aspect, before, after):
            yield f"{place}: {aspect} is now {after}"


def _kinds(values):
    # An answer may gain a word in a list of words, but not another type.
    return {value for value in values if str(value).startswith("any ")}


def _is_stricter(aspect, before, after):
    if aspect == "required":
        return after and not before
    if aspect in _FLOORS:
        return before is None or after > before
    return aspect in _CEILINGS and (before is None or after < before)


if __name__ == "__main__":
    document = current()
    if COMMITTED.exists() and (broken := list(breaks(json.loads(COMMITTED.read_text("utf-8")), document))):
        sys.exit("\n".join(["These changes would break clients:", *broken]))
    COMMITTED.write_text(json.dumps(document, indent=1, ensure_ascii=False) + "\n", "utf-8")
