"""Network files, converted on the server."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, Request, Response
from starlette.datastructures import FormData, UploadFile

from server.api.access import Exchange, Operator
from server.api.bodies import json_answer
from server.api.routing import new_router
from server.exchange.studies.imports import Upload, import_upload
from shared_io.documents import parse_json
from shared_schema.errors import InputError, Problem
from shared_schema.grid.importing import ImportedNetwork, ImportOptions
from shared_schema.validation import validate

router = new_router("Operator: studies")

# A CGMES model is a handful of profiles for each area; more can go in a zip file.
_MAX_PARTS = 64
_FILE = {"type": "string", "format": "binary"}
_FIELDS = {
    "file": {**_FILE, "description": "The network. Repeat the field for one that spans several files"},
    "table": {**_FILE, "description": "Assigns apparatus to vendors"},
    "dyr": {**_FILE, "description": "PSS/E dynamic records, which give each unit its own model"},
    "options": {"type": "string", "description": f"A JSON object: {', '.join(ImportOptions.model_fields)}"},
}
_SCHEMA = {"type": "object", "properties": _FIELDS, "required": ["file"], "additionalProperties": False}


async def _form(request: Request) -> AsyncIterator[FormData]:
    async with request.form(max_files=_MAX_PARTS, max_fields=_MAX_PARTS) as form:
        yield form


@router.post(
    "/networks/import",
    response_model=ImportedNetwork,
    openapi_extra={
        "requestBody": {"required": True, "content": {"multipart/form-data": {"schema": _SCHEMA}}}
    },
)
def import_network(
    services: Exchange, caller: Operator, form: Annotated[FormData, Depends(_form)]
) -> Response:
    """Convert a network file, and list what was dropped or approximated. Nothing is stored."""
    problems = [Problem(ascii(name[:80]), "is not a known field") for name in form if name not in _FIELDS]
    problems += [
        Problem(n, "is given twice") for n in ("table", "dyr", "options") if len(form.getlist(n)) > 1
    ]
    if problems:
        raise InputError("The form is not valid", problems=problems)
    options = parse_json(_upload(form.get("options") or "{}").data, "options")
    files = [_upload(part) for part in form.getlist("file")]
    table, dyr = (_upload(form[name]) if form.get(name) else None for name in ("table", "dyr"))
    return json_answer(
        import_upload(services, caller, files, validate(ImportOptions, options, "options"), table, dyr)
    )


def _upload(part: UploadFile | str) -> Upload:
    if isinstance(part, str):
        return Upload("", part.encode(errors="replace"))
    return Upload(part.filename or "", part.file.read())
