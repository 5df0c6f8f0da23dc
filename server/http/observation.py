"""The outermost layer: each request gets an id, safe headers, a log line and a count, however it ends."""

import logging
import secrets
import time

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from server.http.handlers import explain
from server.http.metrics import Metrics
from server.logs import request_id
from server.refusals import problem_response
from shared_schema.errors import Code, InputError

# A page may set its own; these suit data.
_SAFE_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_PROBES = ("/healthz", "/readyz")
_log = logging.getLogger(__name__)


class Observation:
    def __init__(self, app: ASGIApp, metrics: Metrics):
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        # Always our own: a caller's id would let it write what it likes into the log.
        identifier, status, started = secrets.token_hex(8), 0, time.perf_counter()
        outer = request_id.set(identifier)

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                _mark(MutableHeaders(scope=message), identifier, scope["scheme"])
            await send(message)

        try:
            _refuse_null(scope)
            await self._app(scope, receive, send_marked)
        except Exception as error:
            refusal = explain(error)
            if not status:
                await problem_response(refusal)(scope, receive, send_marked)
        finally:
            self._note(scope, status, time.perf_counter() - started)
            request_id.reset(outer)

    def _note(self, scope: Scope, status: int, seconds: float) -> None:
        # The template, not the address, which holds names and has no end of values.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._metrics.count_request(method, route, status, seconds)
        fields = {
            "method": method,
            "route": route,
            "status": status,
            "ms": round(1000 * seconds, 1),
            "client": (scope.get("client") or [None])[0],
            "token_id": scope.get("state", {}).get("token_id"),
        }
        is_routine = route in _PROBES and status == 200
        _log.log(logging.DEBUG if is_routine else logging.INFO, "request", extra={"fields": fields})


def _mark(headers: MutableHeaders, identifier: str, scheme: str) -> None:
    headers["X-Request-ID"] = identifier
    for name, value in _SAFE_HEADERS.items():
        headers.setdefault(name, value)
    if scheme == "https":
        headers.setdefault("Strict-Transport-Security", "max-age=31536000")


def _refuse_null(scope: Scope) -> None:
    # No name holds this character, and PostgreSQL cannot even be asked for one that does.
    if "\0" in scope["path"] or b"%00" in scope["query_string"]:
        raise InputError("The address holds a null character", Code.INVALID_INPUT)
