"""Adds every page to the application."""

from fastapi import FastAPI, Request, Response

from server.http import handlers
from server.web.pages import (
    administration,
    analyses,
    compliance,
    downloads,
    entrance,
    erasure,
    modes,
    networks,
    overview,
    portal,
    releases,
    studies,
    terminal,
    what_if,
)
from server.web.pages.answers import error_page
from server.web.pages.study import black_boxes, grid, path, plants, scenarios, screenings, settings, vendors

_MODULES = (
    entrance,
    studies,
    path,
    grid,
    plants,
    vendors,
    black_boxes,
    settings,
    screenings,
    scenarios,
    networks,
    overview,
    analyses,
    modes,
    terminal,
    what_if,
    releases,
    erasure,
    administration,
    portal,
    compliance,
)


def mount(app: FastAPI) -> None:
    for module in _MODULES:
        app.include_router(module.router)
    for router in (downloads.console, downloads.portal, downloads.api):
        app.include_router(router)
    app.add_exception_handler(404, _not_found)


async def _not_found(request: Request, error: Exception) -> Response:
    """A person who mistypes an address gets a page; a program still gets a problem document."""
    if "text/html" in request.headers.get("accept", "") and not request.url.path.startswith("/api/"):
        return error_page(request, handlers.explain(error))
    return await handlers.answer(request, error)
