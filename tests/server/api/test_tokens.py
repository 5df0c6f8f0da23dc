from datetime import datetime, timedelta

import pytest
from sqlalchemy import select

from server.exchange.access import sign_in, tokens
from server.store.columns import now
from server.store.tables import BrowserSessionRow, TokenRow
from shared_schema.errors import GreyboxError
from tests.support.exchange import Party, SmallStudy


def backdate(exchange, party, column):
    with exchange.services.database.write() as session:
        setattr(session.get(TokenRow, party.token_id), column, now() - timedelta(seconds=1))


def test_a_token_is_shown_once_and_stored_only_as_a_hash(exchange, operator):
    party = exchange.party("compliance", label="pipeline")
    assert party.token not in str(operator.items("/tokens")) + str(operator.items("/audit"))
    with exchange.services.database.read() as session:
        stored = session.execute(select(TokenRow.__table__).filter_by(id=party.token_id)).one()
    assert party.token not in str(stored)
    own = party.get("/token")
    assert (own["role"], own["label"]) == ("compliance", None)


@pytest.mark.parametrize("header", [None, "Bearer", "Bearer nonsense", "Basic YTpi", b"Bearer \xff\xfe"])
def test_no_valid_token_is_401(exchange, header):
    answer = exchange.client.get("/api/v1/studies", headers={"Authorization": header} if header else {})
    assert (answer.status_code, answer.json()["code"]) == (401, "unauthenticated")
    assert answer.headers["WWW-Authenticate"] == "Bearer"


def test_revoking_ends_a_token_and_can_be_repeated(exchange, operator):
    party = exchange.party("operator")
    for _ in range(2):
        assert operator.send("DELETE", f"/tokens/{party.token_id}").status_code == 204
    assert party.refused("GET", "/studies")["status"] == 401
    assert operator.refused("POST", f"/tokens/{party.token_id}/rotate")["code"] == "conflict"
    assert operator.refused("DELETE", "/tokens/unknown")["status"] == 404


def test_a_token_expires_and_the_operator_can_renew_it(exchange, operator):
    party = exchange.party("operator", expires_in_seconds=3600)
    own = party.get("/token")
    lifetime = datetime.fromisoformat(own["expires_at"]) - datetime.fromisoformat(own["created_at"])
    assert lifetime.total_seconds() == pytest.approx(3600, abs=5)
    backdate(exchange, party, "expires_at")
    assert "expired" in party.refused("GET", "/token")["detail"]
    renewed = operator.post(f"/tokens/{party.token_id}/rotate", {"grace_seconds": 600})
    assert Party(exchange.client, renewed["token"]).get("/token")["id"] == party.token_id
    assert party.refused("GET", "/token")["status"] == 401


def test_the_old_secret_works_only_for_its_period_of_grace(exchange, operator):
    old = exchange.party("compliance")
    new = Party(
        exchange.client, operator.post(f"/tokens/{old.token_id}/rotate", {"grace_seconds": 600})["token"]
    )
    assert old.get("/token") == new.get("/token")
    assert old.refused("POST", "/token/rotate")["code"] == "conflict"
    backdate(exchange, old, "old_expires_at")
    assert old.refused("GET", "/token")["status"] == 401
    assert new.get("/token")["id"] == old.token_id


def test_a_holder_rotates_its_own_token_but_cannot_prolong_it(exchange):
    old = exchange.party("compliance")
    before = old.get("/token")
    new = Party(exchange.client, old.post("/token/rotate")["token"])
    assert new.get("/token") == before
    assert old.refused("GET", "/token")["status"] == 401


@pytest.mark.parametrize(
    ("wanted", "places"),
    [
        ({"role": "vendor"}, ["vendor"]),
        ({"role": "operator", "vendor": "x"}, ["vendor"]),
        ({"role": "vendor", "vendor": "misspelt", "study": "absent"}, ["vendor", "study"]),
        ({"role": "root", "expires": 1}, ["role", "expires"]),
    ],
)
def test_a_token_with_a_wrong_scope_is_refused(operator, wanted, places):
    assert [p["place"] for p in operator.refused("POST", "/tokens", wanted)["problems"]] == places


def test_a_confined_token_reaches_its_own_study_alone(exchange, study):
    def sharing_a_vendor(network):
        network["apparatus"][0]["vendor"] = study.vendor["a"]
        return network

    other = SmallStudy(exchange, network=sharing_a_vendor)
    receipt = other.submit_all()["a"]
    analysis = other.release()
    operator = exchange.party("operator", study=study.id)
    vendor = exchange.party("vendor", vendor=study.vendor["a"], study=study.id)
    checker = exchange.party("compliance", study=study.id)

    assert [found["id"] for found in operator.items("/studies")] == [study.id]
    assert {entry["study"] for entry in operator.items("/audit")} == {study.id}
    assert {request["study"] for request in vendor.items("/vendor/requests")} == {study.id}
    assert study.party["a"].get(f"/vendor/analyses/{analysis}")["study"] == other.id
    for party, listing in [
        (vendor, "/vendor/analyses"),
        (vendor, "/vendor/submissions"),
        (vendor, "/vendor/reads"),
        (checker, "/compliance"),
        (operator, "/audit"),
    ]:
        assert party.items(listing, study=other.id) == []
    for party, method, path, body in [
        (operator, "GET", other.path, None),
        (operator, "GET", f"/analyses/{analysis}/result", None),
        (operator, "GET", f"/submissions/{receipt['id']}/document", None),
        (checker, "GET", f"/analyses/{analysis}/compliance", None),
        (vendor, "GET", f"/vendor/analyses/{analysis}", None),
        (vendor, "DELETE", f"/vendor/submissions/{receipt['id']}", None),
        (vendor, "DELETE", f"/vendor{other.path}/submissions", None),
        (vendor, "POST", f"/vendor{other.path}/submissions", other.submission("a")),
    ]:
        assert party.refused(method, path, body)["status"] == 404
    for method, path, body in [
        ("POST", "/tokens", {"role": "operator"}),
        ("GET", "/tokens", None),
        ("DELETE", f"/tokens/{vendor.token_id}", None),
        ("POST", f"/tokens/{vendor.token_id}/rotate", None),
        ("GET", "/vendors", None),
        ("POST", "/vendors", {"id": "new"}),
        ("POST", "/studies", {"id": "new", "network": study.network}),
    ]:
        assert operator.refused(method, path, body)["status"] == 403


@pytest.mark.parametrize("ending", ["revoke", "rotate", "sign out", "time"])
def test_a_browser_session_ends(exchange, operator, ending):
    services, party = exchange.services, exchange.party("compliance")
    caller = tokens.authenticate(services, party.token)
    secret = sign_in.sign_in(services, caller)
    assert sign_in.caller_of(services, secret) == caller
    assert Party(exchange.client, secret).refused("GET", "/token")["status"] == 401
    if ending == "revoke":
        operator.call("DELETE", f"/tokens/{party.token_id}")
    elif ending == "rotate":
        party.post("/token/rotate")
    elif ending == "sign out":
        sign_in.sign_out(services, secret)
    else:
        with services.database.write() as session:
            session.get(BrowserSessionRow, tokens.digest_of(secret)).expires_at = now()
    with pytest.raises(GreyboxError) as raised:
        sign_in.caller_of(services, secret)
    assert raised.value.code == "unauthenticated"
