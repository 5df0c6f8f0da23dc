"""Reads a scan file that is uploaded as its tool wrote it. Nothing is stored here."""

import threading
from collections.abc import Mapping

from server.exchange.access.callers import Caller
from server.refusals import RetryLater
from server.services.services import Services
from shared_io.scans.limits import MAX_SCAN_BYTES
from shared_io.scans.upload import Upload, read_upload
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import Code, InputError

# Scan files are read one at a time, so that the operator's own computations always find a free process.
_TURN = threading.Lock()
_WAIT_SECONDS = 20
_RETRY_SECONDS = 5


def read_scan(
    services: Services,
    caller: Caller,
    request: SpectrumRequest,
    name: str,
    data: bytes,
    answers: Mapping[str, str],
) -> Upload:
    """The submission, or the questions that remain. A child process parses the file, within its limits."""
    caller.require("vendor", "operator")
    if len(data) > MAX_SCAN_BYTES:
        raise InputError(f"{name}: a scan file may hold at most {MAX_SCAN_BYTES >> 20} MiB", Code.TOO_LARGE)
    if not _TURN.acquire(timeout=_WAIT_SECONDS):
        raise RetryLater("The server is busy reading other files", Code.UNAVAILABLE, _RETRY_SECONDS)
    try:
        return services.numerics.call(read_upload, data, name, request, dict(answers))
    finally:
        _TURN.release()
