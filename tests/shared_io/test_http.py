import json
import ssl
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest
import trustme

from server.settings import Settings
from shared_io import http
from shared_io.credentials import find_token
from shared_io.http import Connection, route
from shared_schema.base import Band
from shared_schema.errors import Code, InputError, ServerError

BAND = {"low_hz": 1, "high_hz": 2}


@contextmanager
def serving(*answers, tls=None, seconds=0):
    """A loopback server that gives these (status, body, headers) in turn; None drops the connection."""
    script, seen = iter(answers), []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            seen.append((self.path, self.headers["Authorization"]))
            time.sleep(seconds)
            if answer := next(script):
                self.send_response(answer[0])
                for header in answer[2:]:
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(json.dumps(answer[1]).encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}", seen
        finally:
            server.shutdown()


def test_retry_after_is_honoured_even_for_a_post():
    pauses = []
    with serving((429, {}, ("Retry-After", "7")), (200, BAND | {"later_field": 1})) as (url, seen):
        answer = Connection(url, "secret", sleep=pauses.append).call(Band, "POST", "/x", {})
    assert (answer, pauses) == (Band(**BAND), [7])
    assert seen == [("/api/v1/x", "Bearer secret")] * 2


@pytest.mark.parametrize("trouble", [None, (503, {})])
def test_only_a_repeatable_request_is_sent_twice(trouble):
    with serving(trouble, trouble, (200, BAND)) as (url, seen):
        connection = Connection(url, "t", sleep=lambda _: None)
        with pytest.raises(ServerError):
            connection.request("POST", "/x", {})
        assert len(seen) == 1
        assert connection.call(Band, "POST", "/x", {}, repeatable=True) == Band(**BAND)


def test_the_client_outwaits_a_server_that_queues_and_then_computes():
    waits = []

    def answer(request):
        waits.append(request.extensions["timeout"]["read"])
        return httpx.Response(200)

    Connection("http://127.0.0.1", "t", transport=httpx.MockTransport(answer)).request("GET", "/x")
    assert waits[0] > 2 * Settings.model_fields["request_seconds"].default


def test_a_request_that_times_out_is_not_computed_again(monkeypatch):
    monkeypatch.setenv("GREYBOX_ANSWER_SECONDS", "0.1")
    with serving(*[None] * 5, seconds=0.5) as (url, seen):
        pauses = []
        with pytest.raises(ServerError, match=r"within 0\.1 s.*GREYBOX_ANSWER_SECONDS"):
            Connection(url, "t", sleep=pauses.append).request("GET", "/export")
    assert len(seen) <= 1 and pauses == []


@pytest.mark.parametrize("trouble", [None, (502, {}), (504, {})])
def test_nor_is_one_that_a_proxy_gives_up_on(trouble, monkeypatch):
    monkeypatch.setattr(http, "_QUICK_FAILURE_SECONDS", 0.01)
    with serving(*[trouble] * 5, seconds=0.05) as (url, seen), pytest.raises(ServerError):
        Connection(url, "t", sleep=lambda _: None).request("GET", "/export")
    assert len(seen) == 1


@pytest.mark.parametrize("seconds", ["soon", "0", "-1", "nan", "inf"])
def test_a_bad_waiting_time_is_named(seconds, monkeypatch):
    monkeypatch.setenv("GREYBOX_ANSWER_SECONDS", seconds)
    with pytest.raises(InputError, match="GREYBOX_ANSWER_SECONDS"):
        Connection("http://127.0.0.1", "t")


def test_a_server_that_stays_down_ends_in_exit_code_4():
    with serving(*[None] * 5) as (url, seen), pytest.raises(ServerError) as caught:
        Connection(url, "t", sleep=lambda _: None).request("GET", "/x")
    assert (caught.value.code, caught.value.exit_code, len(seen)) == (Code.UNREACHABLE, 4, 5)


@pytest.mark.parametrize(("status", "exit_code"), [(422, 2), (403, 4)])
def test_a_problem_document_becomes_an_error(status, exit_code):
    problem = {"title": "No", "code": "forbidden", "problems": [{"place": "here", "cause": "why"}]}
    with serving((status, problem)) as (url, _), pytest.raises((InputError, ServerError)) as caught:
        Connection(url, "t").request("GET", "/x")
    assert (caught.value.code, caught.value.exit_code) == (Code.FORBIDDEN, exit_code)
    assert "here: why" in str(caught.value)


def test_a_redirect_is_not_followed():
    with (
        serving((307, {}, ("Location", "/elsewhere"))) as (url, seen),
        pytest.raises(ServerError, match="307"),
    ):
        Connection(url, "t").request("GET", "/x")
    assert len(seen) == 1


def test_a_listing_is_followed_to_its_end():
    pages = [(200, {"items": [BAND], "total": 2, "next_offset": offset}) for offset in (1, None)]
    with serving(*pages) as (url, seen):
        assert len(list(Connection(url, "t").pages(Band, "/x"))) == 2
    assert "offset=1" in seen[1][0]


@pytest.mark.parametrize(
    "url", ["http://exchange.example", "http://localhost.example", "exchange.example", ""]
)
def test_no_token_goes_over_plain_http_except_to_loopback(url):
    with pytest.raises(InputError, match="https://"):
        Connection(url, "t", transport=httpx.MockTransport(lambda _: httpx.Response(200)))


def test_tls_is_verified_with_a_private_ca_and_a_client_certificate(tmp_path):
    ca, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert("127.0.0.1").configure_cert(tls)
    ca.configure_trust(tls)
    tls.verify_mode = ssl.CERT_REQUIRED
    ca.cert_pem.write_to_path(tmp_path / "ca.pem")
    ca.issue_cert("vendor.example").private_key_and_cert_chain_pem.write_to_path(tmp_path / "me.pem")
    with serving((200, BAND), tls=tls) as (url, seen):
        with pytest.raises(ServerError, match="private CA"):
            Connection(url, "t").request("GET", "/x")
        with pytest.raises(ServerError):
            Connection(url, "t", ca_file=tmp_path / "ca.pem", sleep=lambda _: None).request("GET", "/x")
        assert seen == []
        trusted = Connection(url, "t", ca_file=tmp_path / "ca.pem", certificate_file=tmp_path / "me.pem")
        assert trusted.call(Band, "GET", "/x") == Band(**BAND)


def test_the_systems_own_store_of_certificates_is_trusted(monkeypatch):
    ca, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert("127.0.0.1").configure_cert(tls)
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    # Python reads Windows's store in this method. Here the store holds the test's authority.
    monkeypatch.setattr(ssl.SSLContext, "load_default_certs", lambda context, *_: ca.configure_trust(context))
    with serving((200, BAND), tls=tls) as (url, _):
        assert Connection(url, "t").call(Band, "GET", "/x") == Band(**BAND)


def test_a_name_stays_one_path_segment():
    assert route("/studies/{}/x", "a/b?c#d") == "/studies/a%2Fb%3Fc%23d/x"


def test_where_a_token_is_found(tmp_path, monkeypatch):
    (tmp_path / "token").write_text("from-file\r\n", "utf-16")
    monkeypatch.delenv("GREYBOX_TOKEN_FILE", raising=False)
    monkeypatch.setenv("GREYBOX_TOKEN", "from-environment")
    assert (find_token(), find_token(tmp_path / "token")) == ("from-environment", "from-file")
    monkeypatch.delenv("GREYBOX_TOKEN")
    with pytest.raises(InputError, match="GREYBOX_TOKEN"):
        find_token()
