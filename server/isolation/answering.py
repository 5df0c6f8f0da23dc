"""The child's side of the pipes: runs each call that arrives, and sends back how it ended."""

import gc
import os
import pickle
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue
from typing import BinaryIO

from server.isolation.collector import collect_seldom, spare_what_exists
from server.logs import describe
from server.store.engine_errors import store_failure
from shared_schema.errors import GreyboxError

_answers: BinaryIO | None = None
_sending = threading.Lock()


def answer_calls(preload: Iterable[str]) -> None:
    """The modules named in `preload` are imported while the child waits for its first call."""
    global _answers
    # The pipes move off the standard streams, so that a library which prints cannot corrupt them.
    requests, _answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    calls: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    collect_seldom()
    for module in preload:
        # A call that needs the module runs out of memory too, and says which limit to raise.
        with suppress(MemoryError):
            import_module(module)
    spare_what_exists()
    while True:
        _send(_outcome(calls.get()))
        # Large arrays caught in a cycle must not count against the next call's memory.
        gc.collect(0)


def report_progress(stage: str, fraction: float) -> None:
    """Tell the parent how far the call has come. Outside a child this does nothing."""
    _send(pickle.dumps(("progress", (stage, float(fraction)))))


def _outcome(call: bytes) -> bytes:
    try:
        return pickle.dumps(("value", pickle.loads(call)()))
    except MemoryError:
        return pickle.dumps(("memory", None))
    except Exception as error:
        clear = error if isinstance(error, GreyboxError) else store_failure(error)
        return pickle.dumps(("error", clear) if clear else ("bug", describe(error)))


def _send(message: bytes) -> None:
    if _answers is not None:
        with _sending:
            _answers.write(message)
            _answers.flush()


def _listen(requests: BinaryIO, calls: SimpleQueue[bytes]) -> None:
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        # The parent has gone.
        os._exit(1)
