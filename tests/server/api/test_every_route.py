"""Every route of the real application, pages included, against every role."""

import re
from urllib.parse import quote

import pytest

from server.exchange.access import sign_in, tokens
from server.web.pages.visits import Visit
from tests.support import page_rules
from tests.support.exchange import SmallStudy
from tests.support.route_rules import ROLES, RULES, routes_of

QUERIES = {
    "/api/v1/analyses/{analysis}/admittance": {"apparatus": "{apparatus}"},
    "/api/v1/analyses/{analysis}/step-response": {"apparatus": "{apparatus}"},
    "/api/v1/analyses/{analysis}/terminal": {"apparatus": "{apparatus}"},
    "/api/v1/analyses/{analysis}/kit": {"apparatus": "{apparatus}"},
    "/api/v1/analyses/{analysis}/comparison": {"before": "{analysis}"},
    "/api/v1/analyses/{analysis}/preview": {"vendor": "{vendor}"},
    **page_rules.PAGE_QUERIES,
}
# Reads come first, since the others change what there is to read.
WALK = sorted(RULES, key=lambda route: (route[0] != "GET", route))


class Scene:
    """A released study with a scenario, as vendor `a` is part of it."""

    def __init__(self, exchange):
        self.exchange, self.study = exchange, SmallStudy(exchange)
        self.receipts = self.study.submit_all()
        scenario = f"scenario-{self.study.tag}"
        self.study.add_scenarios({"name": scenario, "outages": [self.study.line("ab")]})
        analysis = self.study.release()
        self.result = exchange.operator.get(f"/analyses/{analysis}/result")
        self.values = {
            "study": self.study.id,
            "analysis": analysis,
            "screening": self.study.screen("a", confirm=0),
            "scenario": scenario,
            "submission": self.receipts["a"]["id"],
            "vendor": self.study.vendor["a"],
            "apparatus": self.study.unit["a"],
            "mode": self.result["modes"][0]["id"],
            "token": exchange.party("compliance").token_id,
            **page_rules.PAGE_VALUES,
        }
        self._credentials = {}

    def ask(self, role, method, path, **values):
        """As a program and as a browser at once: with the role's token, and a session made from it."""
        values = self.values | values
        params = {name: value.format(**values) for name, value in QUERIES.get(path, {}).items()}
        address = path.format(**{name: quote(value, safe="") for name, value in values.items()})
        headers, form = self._signed_in(role) if role else ({}, {})
        if path.endswith(("/token/rotate", "/sign-out", "/sign-in")):
            self._credentials.pop(role, None)
        form = form if method == "POST" and not path.startswith("/api/") else None
        options = {"params": params, "headers": headers, "data": form, "follow_redirects": False}
        answer = self.exchange.client.request(method, address, **options)
        self.exchange.client.cookies.clear()
        return answer

    def _signed_in(self, role):
        if role not in self._credentials:
            services = self.exchange.services
            token = self.exchange.party(
                role, vendor=self.values["vendor"] if role == "vendor" else None
            ).token
            caller = tokens.authenticate(services, token)
            visit = Visit(services, caller, sign_in.sign_in(services, caller))
            headers = {"Authorization": f"Bearer {token}", "Cookie": f"greybox={visit.secret}"}
            self._credentials[role] = headers, {"csrf": visit.csrf}
        return self._credentials[role]


def test_every_route_has_a_rule_and_every_rule_a_route(exchange):
    assert routes_of(exchange.client.app) == set(RULES)


@pytest.mark.parametrize("role", [None, *ROLES])
def test_each_route_admits_its_roles_and_no_other(exchange, role):
    scene, wrong = Scene(exchange), {}
    for method, path in WALK:
        status = scene.ask(role, method, path).status_code
        if not RULES[method, path] & {role, "anyone"}:
            right = status == (403 if role else 401)
        elif path in ("/sign-in", "/", "/invitation/{secret}"):
            right = status < 500
        elif method == "GET":
            right = status in (200, 303)
        else:
            right = status < 500 and status not in (401, 403)
        if not right:
            wrong[method, path] = status
    assert wrong == {}


def test_no_answer_to_a_vendor_holds_another_partys_names_or_figures(exchange):
    scene = Scene(exchange)
    study, others = scene.study, [scene.receipts[key] for key in "bc"]
    shown = {mode["eigenvalue"]["im"] for mode in study.view("a", scene.values["analysis"])["modes"]}
    figures = [receipt["operating_point"]["v_pu"] for receipt in others]
    for mode in scene.result["modes"]:
        foreign = [
            p for p in mode["participants"] if p["apparatus"] != study.unit["a"] and p["layer1"] > 1e-3
        ]
        figures += [x for p in foreign for x in (p["layer1"], p["layer2"]["im"])]
        if mode["kind"] == "oscillatory":
            figures.append(mode["layer1_total"])
            if mode["eigenvalue"]["im"] not in shown:
                figures += [mode["eigenvalue"]["im"], mode["frequency_hz"], mode["damping_ratio"]]
    canaries = [
        *study.kept_from("a"),
        scene.values["scenario"],
        *(receipt[field] for receipt in others for field in ("id", "digest")),
        *(repr(abs(figure))[:11] for figure in figures if len(repr(figure)) > 11),
    ]
    seen_by_operator = scene.ask("operator", "GET", "/api/v1/analyses/{analysis}/result").text
    assert sum(canary in seen_by_operator for canary in canaries) > 20

    leaks = {}
    for method, path in WALK:
        answer = scene.ask("vendor", method, path, scenario="unknown")
        if found := [canary for canary in canaries if canary in f"{answer.headers} {answer.text}"]:
            leaks[method, path] = found
    assert leaks == {}


def test_another_partys_object_and_a_missing_one_get_the_same_answer(exchange):
    scene, elsewhere = Scene(exchange), Scene(exchange)
    foreign = {
        "study": [elsewhere.values["study"]],
        "analysis": [elsewhere.values["analysis"], scene.study.analyse()],
        "submission": [elsewhere.values["submission"], scene.receipts["b"]["id"]],
    }

    def told(method, path, name, value):
        answer = scene.ask("vendor", method, path, **{name: value})
        text = answer.text.replace(quote(value), "").replace(value, "")
        return answer.status_code, re.sub(r"[0-9a-f]{16,}", "", text)

    for method, path in WALK:
        for name in foreign.keys() & re.findall(r"\{(\w+)\}", path):
            missing = told(method, path, name, "absent")
            assert missing[0] >= 400, path
            assert [told(method, path, name, value) for value in foreign[name]] == [missing] * len(
                foreign[name]
            )

    vendor, own = scene.study.party["a"], scene.study.submission("a")
    refusals = [
        vendor.refused("POST", f"/vendor{study_path}/submissions", {**own, "apparatus": apparatus})
        for study_path in (scene.study.path, elsewhere.study.path, "/studies/absent")
        for apparatus in (scene.study.unit["b"], elsewhere.study.unit["a"], "absent")
    ]
    assert refusals[0]["status"] == 404
    assert refusals == refusals[:1] * 9
