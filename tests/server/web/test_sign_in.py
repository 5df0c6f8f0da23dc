from datetime import timedelta
from urllib.parse import quote

import pytest

from server.exchange.access import sign_in
from tests.support.exchange import open_exchange
from tests.support.page_rules import PAGE_RULES
from tests.support.pages import Reader, words

FORMS = sorted(
    path for method, path in PAGE_RULES if method == "POST" and "anyone" not in PAGE_RULES[method, path]
)


def enter(exchange, token, address="/sign-in", **fields):
    return Reader(exchange.client).post(address, {"token": token, **fields})


def test_the_start_is_the_form_and_then_each_roles_own_page(exchange, study):
    assert 'name="token"' in Reader(exchange.client).get("/").text
    parties = {
        "/console": exchange.operator,
        "/portal": study.party["a"],
        "/compliance": exchange.party("compliance"),
    }
    for home, party in parties.items():
        assert enter(exchange, f" {party.token}\n").headers["Location"] == home
        assert Reader(exchange.client, party.token).get("/").headers["Location"] == home
    assert enter(exchange, exchange.party("metrics").token).status_code == 403


def test_the_cookie_is_closed_to_scripts_and_other_sites_and_is_not_the_token(exchange):
    token = exchange.operator.token
    plain = enter(exchange, token).headers["Set-Cookie"]
    assert {"HttpOnly", "SameSite=lax"} <= set(plain.split("; "))
    assert token not in plain
    over_tls = enter(exchange, token, "https://testserver/sign-in").headers["Set-Cookie"]
    assert over_tls.startswith("__Host-")
    assert "Secure" in over_tls.split("; ")


def test_a_cookie_does_not_open_the_api_nor_a_token_the_pages(exchange):
    assert Reader(exchange.client, exchange.operator.token).get("/api/v1/studies").status_code == 401
    bearer = {"Authorization": f"Bearer {exchange.operator.token}"}
    assert Reader(exchange.client).get("/console", bearer).status_code == 401


@pytest.mark.parametrize("ending", ["revoked", "rotated", "signed out", "replaced"])
def test_a_session_ends(exchange, ending):
    party = exchange.party("compliance")
    reader = Reader(exchange.client, party.token)
    assert reader.get("/compliance").status_code == 200
    {
        "revoked": lambda: exchange.operator.call("DELETE", f"/tokens/{party.token_id}"),
        "rotated": lambda: party.post("/token/rotate"),
        "signed out": lambda: reader.post("/sign-out"),
        "replaced": lambda: reader.post("/sign-in", {"token": party.token}),
    }[ending]()
    after = reader.get("/compliance")
    assert (after.status_code, 'name="token"' in after.text) == (401, True)


def test_a_session_runs_out(exchange, monkeypatch):
    reader = Reader(exchange.client, exchange.operator.token)
    later = sign_in.now() + sign_in.LIFETIME + timedelta(seconds=1)
    monkeypatch.setattr(sign_in, "now", lambda: later)
    assert "The session has ended" in words(reader.get("/console").text)


def test_signing_in_leads_back_to_the_page_that_was_asked_for(exchange):
    wanted = f"/console/studies/{quote('a?b #c')}?offset=200"
    assert f'name="next" value="{wanted}"' in Reader(exchange.client).get(wanted).text
    assert enter(exchange, exchange.operator.token, next=wanted).headers["Location"] == wanted


@pytest.mark.parametrize(
    "away", ["https://a.invalid", "//a.invalid", "/\\a.invalid", "/\t/a.invalid", "data:,"]
)
def test_signing_in_never_leads_to_another_site(exchange, away):
    assert enter(exchange, exchange.operator.token, next=away).headers["Location"] == "/console"


def test_failed_sign_ins_are_throttled_and_a_good_token_still_enters(tmp_path):
    with open_exchange(f"sqlite:///{tmp_path / 'greybox.db'}", failed_sign_ins_per_minute=2) as strict:
        answers = [enter(strict, "a-wrong-guess") for _ in range(8)]
        assert [answers[0].status_code, answers[-1].status_code] == [401, 429]
        assert int(answers[-1].headers["Retry-After"]) >= 1
        assert "a-wrong-guess" not in answers[0].text
        assert enter(strict, strict.operator.token).status_code == 303


@pytest.mark.parametrize("path", FORMS)
def test_every_form_needs_its_sessions_secret_and_our_own_origin(exchange, study, path):
    token = (study.party["a"] if path.startswith("/portal") else exchange.operator).token
    reader, other = Reader(exchange.client, token), Reader(exchange.client, token)
    address = path.replace("{", "").replace("}", "")
    refusals = [
        *(reader.post(address, {"csrf": wrong}) for wrong in ("", "é", other.csrf)),
        reader.post(address, headers={"Sec-Fetch-Site": "same-site"}),
        *(reader.post(address, headers={"Origin": origin}) for origin in ("http://a.invalid", "null")),
    ]
    assert {answer.status_code for answer in refusals} == {403}
    assert reader.post(address, headers={"Origin": "http://testserver"}).status_code != 403


def test_another_site_cannot_sign_a_reader_in(exchange):
    fields = {"token": exchange.operator.token}
    answer = Reader(exchange.client).post("/sign-in", fields, {"Sec-Fetch-Site": "cross-site"})
    assert (answer.status_code, "Set-Cookie" in answer.headers) == (403, False)


def test_pages_carry_a_strict_policy_and_only_assets_are_cached(exchange):
    stranger = Reader(exchange.client)
    page = stranger.get("/")
    policy = page.headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy)
    assert not any("unsafe-inline" in directive or "unsafe-eval" in directive for directive in policy)
    assert page.headers["Cache-Control"] == "no-store"
    stylesheet = page.text.split('rel="stylesheet" href="')[1].split('"')[0]
    assert "immutable" in stranger.get(stylesheet).headers["Cache-Control"]
    assert stranger.get("/static/style.css", v="older").headers["Cache-Control"] == "no-cache"
    assert stranger.get("/static/assets.py").status_code == 404
