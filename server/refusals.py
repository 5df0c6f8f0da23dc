"""An error as an HTTP answer: its status, its headers and its RFC 9457 problem document."""

import math
from collections.abc import Mapping
from http import HTTPStatus

from starlette.responses import Response

from server.logs import request_id
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import ProblemDetail, ProblemDocument

# Every other code says that a well-formed input cannot be used, which is 422.
_STATUS = {
    Code.MALFORMED_FILE: 400,
    Code.UNAUTHENTICATED: 401,
    Code.FORBIDDEN: 403,
    Code.NOT_FOUND: 404,
    Code.METHOD_NOT_ALLOWED: 405,
    Code.CONFLICT: 409,
    Code.NOT_READY: 409,
    Code.CANCELLED: 409,
    Code.MISSING_SUBMISSION: 409,
    Code.TOO_LARGE: 413,
    Code.UNSUPPORTED_MEDIA_TYPE: 415,
    Code.RATE_LIMITED: 429,
    Code.QUOTA_EXCEEDED: 429,
    Code.INTERNAL: 500,
    Code.CRASHED: 500,
    Code.UNAVAILABLE: 503,
    Code.STORAGE_FULL: 507,
}
# Long enough for PostgreSQL to restart.
_UNAVAILABLE_SECONDS = 2


class RetryLater(GreyboxError):
    """A refusal that passes. The answer carries `retry_after`, in seconds, as Retry-After."""

    def __init__(self, message: str, code: Code = Code.RATE_LIMITED, retry_after: float = 1):
        super().__init__(message, code)
        self.retry_after = max(1, math.ceil(retry_after))


def status_of(error: GreyboxError) -> int:
    return _STATUS.get(error.code, 422)


def headers_of(error: GreyboxError) -> dict[str, str]:
    if isinstance(error, RetryLater):
        return {"Retry-After": str(error.retry_after)}
    if error.code is Code.UNAVAILABLE:
        return {"Retry-After": str(_UNAVAILABLE_SECONDS)}
    return {"WWW-Authenticate": "Bearer"} if error.code is Code.UNAUTHENTICATED else {}


def problem_response(error: GreyboxError, headers: Mapping[str, str] | None = None) -> Response:
    status = status_of(error)
    document = ProblemDocument(
        type=f"urn:greybox:problem:{error.code}",
        title=HTTPStatus(status).phrase,
        status=status,
        detail=_encodable(error.message),
        code=error.code,
        problems=[
            ProblemDetail(place=_encodable(p.place), cause=_encodable(p.cause)) for p in error.problems
        ],
        request_id=request_id.get(),
    )
    return Response(
        document.model_dump_json(),
        status,
        {**headers_of(error), **(headers or {})},
        "application/problem+json",
    )


def _encodable(text: str) -> str:
    # JSON can spell half a surrogate pair, which an error may then quote.
    return text.encode(errors="backslashreplace").decode()
