"""The connection to an exchange server, as both commands use it."""

import ipaddress
import json
import logging
import math
import os
import ssl
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, TypeAdapter, ValidationError

from shared_schema.errors import Code, GreyboxError, InputError, Problem, ServerError
from shared_schema.messages import MAX_PAGE_SIZE, Page

Answer = TypeVar("Answer")

_CONNECT_SECONDS = 10.0
# By default a server lets a request wait 300 s for its turn and compute for another 300 s.
_ANSWER_SECONDS = 630.0
_ANSWER_VARIABLE = "GREYBOX_ANSWER_SECONDS"
# A request that fails later than this had set the server to work, and sending it again would repeat that.
_QUICK_FAILURE_SECONDS = 30.0
_ATTEMPTS = 5
_FIRST_PAUSE_SECONDS = 0.25
# A rate limit clears within a minute. A longer wait is a quota or an outage, which the user should hear of.
_MAX_PAUSE_SECONDS = 90.0
_PASSING = (502, 503)
_BAD_INPUT = (400, 413, 415, 422)
_log = logging.getLogger(__name__)


def route(template: str, *segments: str) -> str:
    """`route("/studies/{}/analyses", name)`, with each name kept to one path segment."""
    return template.format(*(quote(segment, safe="") for segment in segments))


class Connection:
    """Requests under /api/v1, with time-outs, safe retries, and problem documents raised as errors."""

    def __init__(
        self,
        url: str,
        token: str,
        *,
        ca_file: Path | None = None,
        certificate_file: Path | None = None,
        key_file: Path | None = None,
        transport: httpx.BaseTransport | None = None,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        address = _address(url)
        if not (token.isascii() and token.isprintable() and token and " " not in token):
            raise InputError("The token is empty, or holds spaces or other characters that no token has")
        self.url = str(address).rstrip("/")
        self._sleep = sleep
        self._client = httpx.Client(
            base_url=f"{self.url}/api/v1",
            headers={"Authorization": f"Bearer {token}"},
            timeout=httpx.Timeout(_answer_seconds(), connect=_CONNECT_SECONDS),
            verify=_tls(address, ca_file, certificate_file, key_file),
            transport=transport,
            # A proxy named in the environment would carry a loopback token off the machine.
            trust_env=not _is_loopback(address.host),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._client.close()

    def call(self, answer: type[Answer], method: str, path: str, body: Any = None, **options: Any) -> Answer:
        """`request`, with the answer as `answer`. Fields that only a later server knows are ignored."""
        response = self.request(method, path, body, **options)
        try:
            return TypeAdapter(answer).validate_json(response.content, extra="ignore")
        except ValidationError:
            raise ServerError(
                f"{self.url} did not answer as a Greybox Exchange server", Code.UNREACHABLE
            ) from None

    def pages(self, item: type[Answer], path: str, **params: Any) -> Iterator[Answer]:
        """Every item of a paged listing, fetched as it is needed."""
        offset: int | None = 0
        while offset is not None:
            query = {**params, "offset": offset, "limit": MAX_PAGE_SIZE}
            page = self.call(Page[item], "GET", path, params=query)  # type: ignore[valid-type]
            yield from page.items
            offset = page.next_offset

    def request(
        self,
        method: str,
        path: str,
        body: Any = None,
        *,
        params: Mapping[str, Any] | None = None,
        content_type: str = "application/json",
        repeatable: bool | None = None,
    ) -> httpx.Response:
        """`body` is a document, bytes or plain JSON data.

        A request that may have reached the server is sent again only if it is `repeatable`, as GET and
        PUT are by default, and if it failed quickly. One that was never sent, or was turned away with 429,
        always is.
        """
        request = self._client.build_request(
            method,
            path,
            content=_content(body),
            params={key: value for key, value in (params or {}).items() if value is not None},
            headers={} if body is None else {"Content-Type": content_type},
        )
        response = self._send(request, method in ("GET", "PUT") if repeatable is None else repeatable)
        if not response.is_success:
            raise _refusal(response)
        return response

    def _send(self, request: httpx.Request, repeatable: bool) -> httpx.Response:
        attempt = 0
        while True:
            attempt += 1
            pause = _FIRST_PAUSE_SECONDS * 2 ** (attempt - 1)
            quick_until = time.monotonic() + _QUICK_FAILURE_SECONDS
            try:
                response = self._client.send(request)
            except httpx.ReadTimeout:
                raise self._no_answer() from None
            except httpx.RequestError as error:
                _log.info("%s %s: %s", request.method, request.url.path, type(error).__name__)
                repeatable = repeatable and time.monotonic() < quick_until
                unsent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                if attempt == _ATTEMPTS or "SSL" in str(error) or not (unsent or repeatable):
                    raise self._unreachable(error) from None
            else:
                _log.info("%s %s: %d", request.method, request.url.path, response.status_code)
                repeatable = repeatable and time.monotonic() < quick_until
                stated = response.headers.get("Retry-After", "")
                pause = float(stated) if stated.isdecimal() else pause
                passing = response.status_code == 429 or (repeatable and response.status_code in _PASSING)
                if attempt == _ATTEMPTS or not passing or pause > _MAX_PAUSE_SECONDS:
                    return response
            self._sleep(pause)

    def _no_answer(self) -> ServerError:
        return ServerError(
            f"{self.url} did not answer within {self._client.timeout.read:g} s, and may still be working on "
            f"the request. To wait longer, set {_ANSWER_VARIABLE}",
            Code.UNREACHABLE,
        )

    def _unreachable(self, error: httpx.RequestError) -> ServerError:
        hint = ". If it uses a private CA, name that CA's file" if "VERIFY_FAILED" in str(error) else ""
        return ServerError(f"Cannot reach {self.url}: {str(error) or 'timed out'}{hint}", Code.UNREACHABLE)


def _answer_seconds() -> float:
    try:
        seconds = float(os.environ.get(_ANSWER_VARIABLE) or _ANSWER_SECONDS)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 1e7:
        raise InputError(f"{_ANSWER_VARIABLE} must be a positive number of seconds, such as 1200")
    return seconds


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url.strip().rstrip("/").removesuffix("/api/v1"))
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or address.userinfo:
        raise InputError("The server's address must look like https://host or https://host:port")
    if address.scheme == "http" and not _is_loopback(address.host):
        raise InputError(f"Will not send a token to {address.host} over plain HTTP; use https://")
    return address


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _tls(address: httpx.URL, ca: Path | None, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    if address.scheme == "http":
        # Never used; this skips loading the system's certificates, and trusts nobody.
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context = ssl.create_default_context(cafile=ca) if ca else _usual_trust()
    except OSError as error:
        raise InputError(f"{ca}: is not a readable PEM certificate ({error.strerror})") from None
    try:
        if certificate:
            context.load_cert_chain(certificate, key)
    except OSError as error:
        raise InputError(f"{certificate}: is not a readable certificate and key ({error.strerror})") from None
    return context


def _usual_trust() -> ssl.SSLContext:
    """The public authorities, and those of the system's own store, where a company puts its proxy's.

    SSL_CERT_FILE and SSL_CERT_DIR replace both, as they do for other programs.
    """
    context = httpx.create_ssl_context()
    if not (os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")):
        context.load_default_certs()
    return context


def _content(body: Any) -> bytes | None:
    if body is None or isinstance(body, bytes):
        return body
    if isinstance(body, BaseModel):
        # Unset fields stay out, so that an older server is not sent a field that it has never heard of.
        return body.model_dump_json(exclude_unset=True).encode()
    return json.dumps(body).encode()


def _refusal(response: httpx.Response) -> GreyboxError:
    kind = InputError if response.status_code in _BAD_INPUT else ServerError
    try:
        document = response.json()
        code = next((known for known in Code if known == document["code"]), Code.INTERNAL)
        problems = [Problem(str(p["place"]), str(p["cause"])) for p in document.get("problems") or []]
        return kind(f"The server refused: {document.get('detail') or document['title']}", code, problems)
    except (ValueError, KeyError, TypeError):
        return ServerError(
            f"The server answered {response.status_code} {response.reason_phrase}", Code.UNAVAILABLE
        )
