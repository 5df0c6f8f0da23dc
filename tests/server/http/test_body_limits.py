import gzip
import random

import anyio
import pytest
from hypothesis import given
from hypothesis import strategies as st
from starlette.requests import Request

from server.http import body_limits
from server.http.body_limits import BodyLimits, BodyRefused
from shared_schema.errors import Code

LIMIT = 3 * 2**20
GZIP = [(b"content-encoding", b"gzip")]


def read(data, headers=(), chunk=65536, held=0, stall=False):
    """The body as a route sees it, or the code of its refusal; and how many bytes were taken to decide."""
    taken, seen = 0, None

    async def receive():
        nonlocal taken
        if stall:
            await anyio.sleep(30)
        piece = data[taken : taken + chunk]
        taken += len(piece)
        return {"type": "http.request", "body": piece, "more_body": taken < len(data)}

    async def route(scope, receive, send):
        nonlocal seen
        try:
            seen = await Request(scope, receive).body()
        except BodyRefused as refused:
            seen = refused.refusal.code

    limits = BodyLimits(route, LIMIT)
    limits.bytes_held = held
    anyio.run(limits, {"type": "http", "headers": list(headers)}, receive, None)
    assert limits.bytes_held == held
    return seen, taken


@given(st.binary(max_size=300), st.sampled_from([1, 7, 10_000]), st.sampled_from([3, 64, 65536]))
def test_gzip_arrives_plain_however_it_is_cut(piece, repeats, chunk):
    assert read(gzip.compress(piece * repeats), GZIP, chunk)[0] == piece * repeats


@pytest.mark.parametrize("size", [2**20 - 1, 2**20, 2**20 + 1, 2**21 + 100, LIMIT])
def test_sizes_around_a_step_and_up_to_the_limit(size):
    assert read(gzip.compress(bytes(size)), GZIP)[0] == read(bytes(size))[0] == bytes(size)


def test_a_declared_size_is_refused_unread():
    assert read(b"x", [(b"content-length", b"%d" % (LIMIT + 1))]) == (Code.TOO_LARGE, 0)


def test_an_undeclared_size_is_refused_at_the_limit():
    assert read(bytes(3 * LIMIT)) == (Code.TOO_LARGE, LIMIT + 65536)


def test_a_bomb_is_refused_before_it_has_all_arrived():
    bomb = gzip.compress(bytes(10 * LIMIT))
    code, taken = read(bomb, GZIP, chunk=1024)
    assert code is Code.TOO_LARGE and taken < len(bomb) / 5


@pytest.mark.parametrize("damage", [lambda d: d[:-1], lambda d: d + b"x", lambda d: d[1:], lambda d: d + d])
def test_damaged_gzip_is_refused(damage):
    assert read(damage(gzip.compress(random.Random(1).randbytes(999))), GZIP)[0] is Code.MALFORMED_FILE


def test_another_encoding_is_refused():
    assert read(b"x", [(b"content-encoding", b"br")])[0] is Code.UNSUPPORTED_MEDIA_TYPE


def test_when_memory_is_taken_large_bodies_wait_and_small_ones_pass():
    assert read(bytes(2**21), held=4 * LIMIT)[0] is Code.RATE_LIMITED
    assert read(b"small", held=4 * LIMIT)[0] == b"small"


def test_a_stalled_sender_is_dropped(monkeypatch):
    monkeypatch.setattr(body_limits, "_STALL_SECONDS", 0.01)
    assert read(b"x", stall=True)[0] is Code.MALFORMED_FILE
