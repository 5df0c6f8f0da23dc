"""What every request passes through."""

import gzip
import json
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from server.logs import JsonLines
from server.services.services import open_services
from server.settings import Settings
from tests.support.exchange import Party, SmallStudy, open_exchange, problem


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    with open_exchange(f"sqlite:///{tmp_path_factory.mktemp('store')}/greybox.db") as opened:
        yield opened


def test_servers_that_start_together_on_an_empty_store_all_come_up(database_url):
    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        starts = [open_services(Settings(database_url=database_url)) for _ in range(4)]
        for services in pool.map(stack.enter_context, starts):
            services.throttle.admit("token")


def test_limits_hold_across_servers_and_bad_tokens_lock_out_no_good_one(database_url):
    limits = {"requests_per_minute": 4, "failed_sign_ins_per_minute": 2}
    with open_exchange(database_url, **limits) as one, open_exchange(database_url, **limits) as two:

        def answers(token, count):
            return [Party((one, two)[n % 2].client, token).send("GET", "/token") for n in range(count)]

        assert [a.status_code for a in answers("guess", 4)] == [401, 401, 429, 429]
        assert [a.status_code for a in answers(None, 2)] == [401, 401]
        *admitted, refused = answers(one.operator.token, 5)
        assert [a.status_code for a in admitted] == [200] * 4
        assert problem(refused)["code"] == "rate-limited" and 1 <= int(refused.headers["Retry-After"]) <= 15
        assert answers(two.operator.token, 1)[0].status_code == 200


def test_metrics_need_a_token_of_the_right_role(exchange):
    study = SmallStudy(exchange)
    study.submit_all()
    study.operator.post(f"{study.path}/analyses")
    vendor, scraper = (
        exchange.client.get("/metrics", headers={"Authorization": f"Bearer {party.token}"})
        for party in (study.party["a"], exchange.party("metrics"))
    )
    assert (exchange.client.get("/metrics").status_code, vendor.status_code) == (401, 403)
    assert 'greybox_runs{status="queued"} 1.0' in scraper.text


def test_a_gzip_body_is_the_same_submission(exchange):
    study = SmallStudy(exchange)
    headers = {"Authorization": f"Bearer {study.party['a'].token}", "Content-Encoding": "gzip"}
    packed = gzip.compress(json.dumps(study.submission("a")).encode())
    receipt = exchange.client.post(f"/api/v1/vendor{study.path}/submissions", content=packed, headers=headers)
    assert (receipt.status_code, study.submit("a")["outcome"]) == (201, "unchanged")


@pytest.mark.parametrize(
    ("method", "path", "code"),
    [
        ("GET", "/nowhere", "not-found"),
        ("PUT", "/token", "method-not-allowed"),
        ("GET", "/studies/a%00b", "invalid-input"),
        ("GET", "/studies?limit=many", "invalid-input"),
    ],
)
def test_the_frameworks_refusals_are_problem_documents_too(exchange, method, path, code):
    answer = exchange.operator.send(method, path)
    assert problem(answer)["code"] == code
    assert answer.json()["request_id"] == answer.headers["X-Request-ID"]
    assert (answer.headers["Cache-Control"], answer.headers["X-Content-Type-Options"]) == (
        "no-store",
        "nosniff",
    )


def test_a_bug_is_a_500_whose_message_is_neither_sent_nor_logged(exchange, caplog):
    @exchange.client.app.get("/broken", include_in_schema=False)
    def broken():
        raise KeyError("canary")

    caplog.handler.setFormatter(JsonLines())
    with caplog.at_level(logging.ERROR):
        answer = exchange.client.get("/broken")
    line = json.loads(caplog.text)
    assert (answer.status_code, answer.json()["code"]) == (500, "internal")
    assert (line["error"], line["request_id"]) == ("KeyError", answer.json()["request_id"])
    assert line["stack"][-1].endswith("broken") and "canary" not in caplog.text + answer.text
