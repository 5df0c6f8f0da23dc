"""A real server under bad input, a full disk, and a request to stop."""

import gzip
import re
import resource
import socket
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import httpx
import pytest
import trustme

from server.store import audit
from server.store.engine_setup import open_database
from tests.support.documents import network_data
from tests.support.live import LiveServer, greybox, live_server, wait_for
from tests.support.workload import API, Study, answer, coil

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="limits another process")
MB = 2**20


@pytest.fixture(scope="module")
def server(module_database_url, tmp_path_factory):
    with live_server(tmp_path_factory.mktemp("server"), module_database_url, worker=False) as running:
        yield running


def data_bytes(server):
    return 1024 * int(
        re.search(r"VmData:\s+(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1]
    )


@linux_only
def test_huge_compressed_and_nested_bodies_are_refused_under_a_memory_cap(server):
    study = Study(server)
    vendor, spaces = study.vendors["maker"], b" " * MB
    bodies = [
        ({"Content-Length": str(200 * MB)}, (spaces for _ in range(200))),
        ({}, (spaces for _ in range(200))),
        ({"Content-Encoding": "gzip"}, gzip.compress(spaces * 200, 1)),
        ({}, b"[" * 100_000 + b"]" * 100_000),
        ({}, b'{"a":' * 100_000),
    ]
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_DATA)
    # Less than any of the first three would take, if it were held.
    resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (data_bytes(server) + 150 * MB, limits[1]))
    try:
        for headers, content in bodies:
            refusal = vendor.post(study.submissions_path, content=content, headers=headers)
            assert (refusal.status_code, refusal.json()["code"]) == (413, "too-large")
        assert study.upload(coil()).status_code == 201
    finally:
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, limits)


@linux_only
def test_a_submission_of_countless_faults_is_refused_under_a_memory_cap(tmp_path):
    table = {"parameter": "gain", "re": [[True] * 4] * 20_000}
    bodies = [{"sensitivities": [table] * 20}, {"spectrum": {f"{n:x}": 1 for n in range(1_000_000)}}]
    with live_server(tmp_path, worker=False) as server:
        study = Study(server)
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (data_bytes(server) + 500 * MB,) * 2)
        for body in bodies:
            assert study.upload({**coil(), **body}).status_code == 422


def test_fifty_vendors_at_once_get_no_failure_and_no_duplicate(server):
    units = [{"id": f"unit{n}", "bus": "plant", "vendor": f"maker{n}"} for n in range(50)]
    study = Study(server, {**network_data(), "apparatus": units})
    twice = [coil(apparatus=unit["id"]) for unit in units for _ in range(2)]
    with ThreadPoolExecutor(len(twice)) as pool:
        statuses = [response.status_code for response in pool.map(study.upload, twice)]
    assert sorted(statuses) == [200] * 50 + [201] * 50
    assert study.get(f"/studies/{study.name}/submissions")["total"] == 50
    with closing(open_database(server.database_url)) as database, database.read() as session:
        assert audit.verify(session).seq > 100


def test_the_log_and_the_metrics_hold_no_token_name_or_figure(server):
    unit = {"id": "canary-unit", "bus": "plant", "vendor": "canary-vendor"}
    study = Study(server, {**network_data(), "apparatus": [unit]}, name="canary-study")
    submission = coil(0.0123456789, unit["id"])
    receipt = study.upload(submission)
    assert study.upload({**submission, "canary-field": 1}).status_code == 422
    assert (
        study.operator.get("/canary-path?canary-query", headers={"X-Request-ID": "canary-id"}).status_code
        == 404
    )
    assert study.operator.request("CANARY", f"{API}/studies").status_code == 405
    assert server.client("canary-token").get(f"{API}/studies/canary-study").status_code == 401
    metrics = study.operator.get("/metrics")
    wait_for(lambda: metrics.headers["X-Request-ID"] in server.log_path.read_text(), "the last line")

    (line,) = [line for line in server.log() if line.get("request_id") == receipt.headers["X-Request-ID"]]
    assert (line["route"], line["status"]) == (f"{API}/vendor/studies/{{study}}/submissions", 201)
    assert f'route="{line["route"]}",status="201"' in metrics.text
    log = server.log_path.read_text()
    assert len(log.splitlines()) == len(server.log())
    for secret in ("canary", "0123456789", server.operator_token, *study.tokens.values()):
        assert secret.lower() not in (log + metrics.text).lower()


def test_stopping_lets_an_upload_under_way_finish(tmp_path):
    with live_server(tmp_path, worker=False) as server:
        study = Study(server)
        content = httpx.Request("POST", server.url, json=coil()).content
        address = httpx.URL(server.url)

        def refuses_connections():
            with socket.socket() as probe:
                return probe.connect_ex((address.host, address.port)) != 0

        def slowly():
            yield content[:10]
            answer(study.operator.get("/readyz"))
            server.process.terminate()
            wait_for(refuses_connections, "the server to stop listening")
            yield content[10:]

        assert study.vendors["maker"].post(study.submissions_path, content=slowly()).status_code == 201
        assert server.process.wait(60) == 0


def test_tls_admits_only_clients_with_a_certificate_from_the_authority(tmp_path):
    ours, other = trustme.CA(), trustme.CA()
    ours.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    ours.cert_pem.write_to_path(tmp_path / "ca.pem")

    def client(issuer):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        ours.configure_trust(context)
        if issuer:
            issuer.issue_cert("vendor.example").configure_cert(context)
        return server.client(verify=context)

    arguments = ["--no-worker", "--tls-cert", "server.pem", "--tls-client-ca", "ca.pem"]
    with LiveServer(tmp_path, arguments=arguments) as server:
        for issuer in (None, other):
            with pytest.raises(httpx.TransportError):
                client(issuer).get("/healthz")
        assert client(ours).get("/healthz").json() == {"status": "ok"}


def test_bad_settings_and_a_taken_port_are_plain_errors_that_make_no_store(tmp_path):
    url = f"sqlite:///{tmp_path}/new/store.db"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcomes = {
            "in use": greybox(url, "serve", "--port", taken.getsockname()[1]),
            "PEM certificate": greybox(url, "serve", "--port", 0, "--tls-cert", __file__),
            "GREYBOX_JOB_SECONDS": greybox(url, "serve", "--port", 0, job_seconds="soon"),
        }
    for cause, outcome in outcomes.items():
        assert outcome.returncode == 2 and cause in outcome.stderr and "Traceback" not in outcome.stderr
    assert not (tmp_path / "new").exists()
