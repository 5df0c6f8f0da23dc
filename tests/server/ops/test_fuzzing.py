"""Schemathesis against a live server: every operation, valid and invalid, with a token of every role.

FUZZ_EXAMPLES sets how many cases each operation gets of each kind.
"""

import os
from collections import defaultdict
from urllib.parse import quote

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis.errors import Unsatisfiable
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from tests.support.exchange import Exchange, SmallStudy
from tests.support.live import PATIENCE_SECONDS, live_server, wait_for
from tests.support.openapi import current

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "2"))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture(scope="module")
def cases():
    """Made once, for both databases. Reads come first and removals last, so that each has an object."""
    operations = [found.ok() for found in schemathesis.openapi.from_dict(current()).get_all_operations()]
    operations.sort(key=lambda operation: {"get": 0, "delete": 2}.get(operation.method, 1))
    return {operation.label: generate(operation) for operation in operations}


def generate(operation):
    made = []
    for mode in GenerationMode:

        @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        @given(operation.as_strategy(generation_mode=mode))
        def collect(case):
            made.append(case)

        try:
            collect()
        except Unsatisfiable:
            # An operation with no input cannot be given an invalid one.
            assert mode is GenerationMode.NEGATIVE
    return made


def populate(server):
    """A released analysis. Gives each role's token, and the real value of each path or query parameter."""
    exchange = Exchange(server.client(), server.operator_token)
    study, operator = SmallStudy(exchange), exchange.operator
    submission = study.submit_all()["a"]["id"]
    study.add_scenarios({"name": "open", "outages": [study.line("ab")]})
    analysis = operator.post(f"{study.path}/analyses")["id"]
    wait_for(lambda: operator.get(f"/analyses/{analysis}")["status"] == "done", "the analysis")
    operator.post(f"/analyses/{analysis}/release")
    screening = operator.post(f"{study.path}/screenings", {"apparatus": study.unit["a"], "confirm": 0})["id"]
    tokens = {
        "none": None,
        "metrics": exchange.party("metrics").token,
        "compliance": exchange.party("compliance").token,
        "vendor": study.party["a"].token,
        "operator": operator.token,
    }
    names = {"study": study.id, "scenario": "open", "vendor": study.vendor["a"], "apparatus": study.unit["a"]}
    identifiers = {"analysis": analysis, "before": analysis, "submission": submission, "screening": screening}
    return tokens, {**names, **identifiers, "token": study.party["c"].token_id}


def aimed(case, real):
    """The case, with real identifiers in place of generated ones, so that it gets past a 404."""
    needed = {parameter.name for parameter in case.operation.query if parameter.is_required}
    return {
        "path_parameters": {name: quote(real[name]) for name in case.path_parameters or {}},
        "query": {k: real[k] if k in needed & real.keys() else v for k, v in (case.query or {}).items()},
        "body": case.body,
        "media_type": case.media_type,
    }


def test_no_role_gets_a_5xx_or_an_answer_outside_the_schema(cases, database_url, tmp_path):
    statuses = defaultdict(set)
    with (
        live_server(tmp_path, database_url, requests_per_minute=10**6) as server,
        requests.Session() as session,
    ):
        session.trust_env = False
        tokens, real = populate(server)

        def send(case, role):
            case.headers = {"Authorization": f"Bearer {tokens[role]}"} if tokens[role] else {}
            response = case.call(base_url=server.url, session=session, timeout=PATIENCE_SECONDS)
            case.validate_response(response, checks=CHECKS)
            statuses[case.operation.label].add(response.status_code)
            if case.path.endswith("/token/rotate") and response.status_code == 200:
                tokens[role] = response.json()["token"]
            return response.status_code not in (401, 403)

        for label, generated in cases.items():
            # A role that is refused is refused before its input is read, so once is enough.
            admitted = list(tokens)
            for case in generated:
                admitted = [role for role in admitted if send(case.operation.Case(**aimed(case, real)), role)]
                send(case, "vendor" if "/vendor/" in label else "operator")
    assert [label for label in cases if label.startswith("GET") and 200 not in statuses[label]] == []
