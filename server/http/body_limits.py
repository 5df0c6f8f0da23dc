"""Bounds a request's body as it streams in, and again as it is decompressed.

Nothing is read until the route asks, which it does only after checking the token.
"""

import zlib

import anyio
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from server.refusals import RetryLater, status_of
from shared_schema.errors import Code, GreyboxError, InputError

# All the bodies that a process holds at once, as a multiple of the largest allowed.
_BODIES_IN_MEMORY = 4
# So that a few large uploads cannot keep out every sign-in and small request.
_ALWAYS_ADMITTED_BYTES = 2**20
# A sender that stalls, or trickles, does not keep its share of that memory.
_STALL_SECONDS = 60.0
_UPLOAD_SECONDS = 900.0
_RETRY_SECONDS = 2
_INFLATE_STEP_BYTES = 2**20
_GZIP = zlib.MAX_WBITS | 16


class BodyRefused(HTTPException):
    """FastAPI lets only an HTTPException out of its reading of a body."""

    def __init__(self, refusal: GreyboxError):
        super().__init__(status_of(refusal))
        self.refusal = refusal


class BodyLimits:
    def __init__(self, app: ASGIApp, max_bytes: int):
        self._app = app
        self.max_bytes = max_bytes
        self.bytes_held = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        body = _Body(self, Headers(scope=scope), receive)
        try:
            return await self._app(scope, body.receive, send)
        finally:
            self.bytes_held -= body.delivered


class _Body:
    def __init__(self, limits: BodyLimits, headers: Headers, receive: Receive):
        self._limits = limits
        self._receive = receive
        self._declared = int(headers.get("content-length", 0))
        self._encoding = headers.get("content-encoding", "identity").strip().lower()
        self._inflater = zlib.decompressobj(_GZIP) if self._encoding == "gzip" else None
        self._deadline = anyio.current_time() + _UPLOAD_SECONDS
        self._arrived = 0
        self._more = True
        self.delivered = 0

    async def receive(self) -> Message:
        backlog = self._inflater.unconsumed_tail if self._inflater else b""
        if not self._more and not backlog:
            return await self._receive()
        self._check_size(self._declared)
        if self._encoding not in ("identity", "gzip"):
            raise BodyRefused(InputError("A body is sent plain or as gzip", Code.UNSUPPORTED_MEDIA_TYPE))
        message: Message = {"type": "http.request", "body": backlog} if backlog else await self._next_chunk()
        if message["type"] != "http.request":
            return message
        chunk, more = self._inflate(message.get("body", b""))
        self._account(len(chunk))
        return {"type": "http.request", "body": chunk, "more_body": more}

    async def _next_chunk(self) -> Message:
        with anyio.move_on_after(min(_STALL_SECONDS, self._deadline - anyio.current_time())):
            message = await self._receive()
            self._more = message.get("more_body", False)
            self._arrived += len(message.get("body", b""))
            self._check_size(self._arrived)
            return message
        raise BodyRefused(InputError("The body took too long to arrive", Code.MALFORMED_FILE))

    def _inflate(self, chunk: bytes) -> tuple[bytes, bool]:
        """A bounded piece of the plain body, and whether more follows."""
        if self._inflater is None:
            return chunk, self._more
        damaged = BodyRefused(InputError("The body is not one whole gzip stream", Code.MALFORMED_FILE))
        try:
            plain = self._inflater.decompress(chunk, _INFLATE_STEP_BYTES)
        except zlib.error:
            raise damaged from None
        more = self._more or bool(self._inflater.unconsumed_tail)
        if self._inflater.unused_data or not (more or self._inflater.eof):
            raise damaged
        return plain, more

    def _account(self, size: int) -> None:
        limits = self._limits
        self.delivered += size
        limits.bytes_held += size
        self._check_size(self.delivered)
        if (
            self.delivered > _ALWAYS_ADMITTED_BYTES
            and limits.bytes_held > _BODIES_IN_MEMORY * limits.max_bytes
        ):
            raise BodyRefused(RetryLater("Too many large uploads at once", Code.RATE_LIMITED, _RETRY_SECONDS))

    def _check_size(self, size: int) -> None:
        if size > self._limits.max_bytes:
            limit = f"{self._limits.max_bytes / 2**20:.4g} MiB"
            raise BodyRefused(InputError(f"The body is larger than {limit}, uncompressed", Code.TOO_LARGE))
