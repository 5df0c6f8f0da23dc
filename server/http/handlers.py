"""Turns whatever a route raises into a problem document."""

import logging

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from sqlalchemy.exc import NoResultFound
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from server.http.body_limits import BodyRefused
from server.refusals import problem_response
from server.store.engine_errors import store_failure
from shared_schema.errors import Code, GreyboxError, InputError
from shared_schema.validation import problems_of

_FRAMEWORK_REFUSALS = {
    401: (Code.UNAUTHENTICATED, "A valid token is needed"),
    403: (Code.FORBIDDEN, "This token may not do that"),
    404: (Code.NOT_FOUND, "Not found"),
    405: (Code.METHOD_NOT_ALLOWED, "This address does not take that method"),
}
_log = logging.getLogger(__name__)


def install(app: FastAPI) -> None:
    for kind in (GreyboxError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, answer)


async def answer(_: Request, error: Exception) -> Response:
    return problem_response(explain(error), error.headers if isinstance(error, HTTPException) else None)


def explain(error: Exception) -> GreyboxError:
    """What the caller may be told. An unforeseen error is logged, and its message goes nowhere."""
    if isinstance(error, GreyboxError):
        return error
    if isinstance(error, BodyRefused):
        return error.refusal
    if isinstance(error, RequestValidationError):
        return InputError("The request is not valid", problems=problems_of(error.errors()))
    if isinstance(error, HTTPException):
        code, message = _FRAMEWORK_REFUSALS.get(error.status_code, (Code.MALFORMED_FILE, error.detail))
        return GreyboxError(message, code)
    if isinstance(error, ClientDisconnect):
        return InputError("The body was cut short", Code.MALFORMED_FILE)
    if isinstance(error, NoResultFound):
        return GreyboxError("It was deleted while this request was being answered", Code.NOT_FOUND)
    _log.error("request failed", exc_info=error)
    message = "Something went wrong on the server. Its operator can look up the request id in the log"
    return store_failure(error) or GreyboxError(message, Code.INTERNAL)
