"""Pages, redirections and errors as HTTP answers."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute

from server.http.handlers import explain
from server.refusals import headers_of, problem_response, status_of
from server.web.assets import page_policy
from server.web.pages.visits import Visit, checked_form, cookie_name, only, previous_address
from server.web.rendering import render
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import Role

_REFERENCE = ("API", "/reference")
_SECTIONS: dict[Role, list[tuple[str, str]]] = {
    "operator": [
        ("Studies", "/console"),
        ("Verdicts", "/compliance"),
        ("Access", "/console/tokens"),
        ("Audit log", "/console/audit"),
    ],
    "vendor": [
        ("Requests", "/portal"),
        ("Spectra", "/portal/submissions"),
        ("Results", "/portal/analyses"),
        ("Who read your data", "/portal/reads"),
        ("Your tokens", "/portal/tokens"),
    ],
    "compliance": [("Verdicts", "/compliance")],
}


def sections(visit: Visit | None) -> list[tuple[str, str]]:
    """The names and addresses in the top bar. The first is where signing in leads."""
    if visit is None:
        return [_REFERENCE]
    own = _SECTIONS.get(visit.caller.role, [])
    return [*(entry for entry in own if entry[0] != "Access" or visit.caller.study is None), _REFERENCE]


def page(visit: Visit | None, template: str, error: GreyboxError | None = None, **context: Any) -> Response:
    """With an `error`, the page shows it above its content and takes its status."""
    status, headers = (status_of(error), headers_of(error)) if error else (200, {})
    text = render(template, visit=visit, sections=sections(visit), error=error, status=status, **context)
    # JSON can spell half a surrogate pair, which an error may then quote.
    body = text.encode(errors="backslashreplace")
    return HTMLResponse(body, status, headers | {"Content-Security-Policy": page_policy()})


def see(address: str) -> Response:
    return RedirectResponse(address, 303)


def error_page(request: Request, error: GreyboxError) -> Response:
    if request.headers.get("accept") == "application/json":
        return problem_response(error)
    if error.code is Code.UNAUTHENTICATED:
        # A form cannot be sent again after signing in, but its page can be opened again.
        wanted = _own_address(request) if request.method == "GET" else previous_address(request)
        answer = page(
            None, "sign_in.html", error if cookie_name(request) in request.cookies else None, next=wanted
        )
        answer.status_code = status_of(error)
        answer.headers.update(headers_of(error))
        return answer
    return page(getattr(request.state, "visit", None), "error.html", error, back=previous_address(request))


def _own_address(request: Request) -> str:
    query = request.scope["query_string"]
    return str((request.scope["raw_path"] + (b"?" + query if query else b"")).decode("latin-1"))


class _PageRoute(APIRoute):
    """Answers every failure with a page."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def answer(request: Request) -> Response:
            try:
                return await handle(request)
            except Exception as error:
                return error_page(request, explain(error))

        return answer


def router_for(*roles: Role, prefix: str = "") -> APIRouter:
    """For pages that only these roles may open; with none, anyone may."""
    guards = [Depends(only(*roles))] if roles else []
    return APIRouter(prefix=prefix, dependencies=guards, route_class=_PageRoute, include_in_schema=False)


# For a POST route that reads no field. One that does takes a `Form`, which is the same check.
FORM_CHECK = [Depends(checked_form)]
