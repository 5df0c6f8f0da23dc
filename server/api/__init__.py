"""The REST API. A route only translates HTTP; `server.exchange` holds the checks and the work."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from fastapi.routing import APIRoute

from server.api import compliance, own_token, vendor
from server.api.openapi import complete
from server.api.operator import analyses, kits, parties, results, screenings, studies, uploads

_MODULES = (parties, uploads, studies, screenings, analyses, results, kits, compliance, vendor, own_token)


def install(app: FastAPI) -> None:
    for module in _MODULES:
        app.include_router(module.router)
    routes = [route for module in _MODULES for route in module.router.routes if isinstance(route, APIRoute)]
    generate = app.openapi

    @cache
    def openapi() -> dict[str, Any]:
        return complete(generate(), routes)

    app.openapi = openapi  # type: ignore[method-assign]
