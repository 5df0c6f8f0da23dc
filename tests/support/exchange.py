"""An exchange in this process, and a small grid whose apparatus are series R-L-C circuits.

Each circuit resonates with the grid at its own frequency, so each vendor has two modes of its own, and its
resistance sets their damping. Every name ends in a random tag: tests can share a store, and can search an
answer for another party's names.
"""

import secrets
from contextlib import contextmanager
from functools import cache
from urllib.parse import quote

import numpy as np
from fastapi.testclient import TestClient
from sqlalchemy import select

from server.app import create_app
from server.exchange.access import tokens
from server.settings import Settings
from server.store.tables import RunRow
from server.worker.runner import run_here, screen_here
from shared_schema.messages import NewToken
from tests.support.whitebox_hybrid import generate_hybrid

NOMINAL_HZ = 50.0
# Resistance, reactance and capacitive reactance, per unit. The first fails the default rules.
CIRCUITS = {"a": (0.012, 0.5, 0.20), "b": (0.12, 0.5, 0.06), "c": (0.06, 0.5, 0.40)}
WELL_DAMPED = 0.05


class Party:
    """Calls under /api/v1 with one token."""

    def __init__(self, client, token=None, token_id=None):
        self.client, self.token, self.token_id = client, token, token_id

    def send(self, method, path, body=None, params=None, **options):
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        return self.client.request(
            method, f"/api/v1{path}", json=body, params=params, headers=headers, **options
        )

    def call(self, method, path, body=None, **params):
        answer = self.send(method, path, body, params)
        assert answer.is_success, answer.text
        return answer.json() if answer.content else None

    def get(self, path, **params):
        return self.call("GET", path, **params)

    def post(self, path, body=None, **params):
        return self.call("POST", path, body, **params)

    def items(self, path, **params):
        found, offset = [], 0
        while offset is not None:
            page = self.get(path, offset=offset, **params)
            found, offset = found + page["items"], page["next_offset"]
        return found

    def refused(self, method, path, body=None, **params):
        """The problem document, without what differs from one request to the next."""
        return problem(self.send(method, path, body, params))


def problem(answer):
    assert 400 <= answer.status_code < 500, answer.text
    assert answer.headers["Content-Type"] == "application/problem+json"
    return {key: value for key, value in answer.json().items() if key != "request_id"}


class Exchange:
    """Over any httpx client on a server's root. `run_jobs` needs the application to be in this process."""

    def __init__(self, client, operator_token):
        self.client = client
        self.operator = Party(client, operator_token)

    @property
    def services(self):
        return self.client.app.state.services

    def party(self, role, **scope):
        issued = self.operator.post("/tokens", {"role": role, **scope})
        return Party(self.client, issued["token"], issued["id"])

    def run_jobs(self, analysis):
        with self.services.database.read() as session:
            runs = session.scalars(
                select(RunRow.id).filter_by(analysis=analysis).order_by(RunRow.position)
            ).all()
        for run in runs:
            run_here(self.services.database, run)
        return self.operator.get(f"/analyses/{analysis}")


@contextmanager
def open_exchange(database_url, **settings):
    """With no worker: a job runs when the test says so."""
    options = {"worker": False, "requests_per_minute": 10**6, "failed_sign_ins_per_minute": 10**6, **settings}
    with TestClient(create_app(Settings(database_url=database_url, **options))) as client:
        with client.app.state.services.database.write() as session:
            token = tokens.issue(session, None, NewToken(role="operator"), 1).token
        yield Exchange(client, token)


class SmallStudy:
    """A source feeds buses a and b in a ring, and c by one line. Each holds one vendor's apparatus."""

    def __init__(self, exchange, settings=None, network=lambda document: document):
        self.exchange, self.operator = exchange, exchange.operator
        self.tag = secrets.token_hex(4)
        self.id = f"study {self.tag}"
        self.path = f"/studies/{quote(self.id)}"
        self.vendor = {key: f"vendor-{key}-{self.tag}" for key in CIRCUITS}
        self.unit = {key: f"unit-{key}-{self.tag}" for key in CIRCUITS}
        self.network = network(self._network())
        self.vendor = dict(
            zip(CIRCUITS, (unit["vendor"] for unit in self.network["apparatus"]), strict=False)
        )
        body = {"id": self.id, "network": self.network, **({"settings": settings} if settings else {})}
        self.created = self.operator.post("/studies", body)
        self.party = {key: exchange.party("vendor", vendor=name) for key, name in self.vendor.items()}

    def bus(self, key):
        return f"bus-{key}-{self.tag}"

    def line(self, ends):
        return f"line-{ends}-{self.tag}"

    def _network(self):
        reactances = {"sa": 0.10, "sb": 0.12, "ab": 0.9, "sc": 0.15}
        return {
            "name": f"grid-{self.tag}",
            "base_mva": 100,
            "nominal_hz": NOMINAL_HZ,
            "buses": [{"id": self.bus(key), "type": "slack" if key == "s" else "pq"} for key in "sabc"],
            "branches": [
                {
                    "id": self.line(ends),
                    "from": self.bus(ends[0]),
                    "to": self.bus(ends[1]),
                    "r": x / 20,
                    "x": x,
                }
                for ends, x in reactances.items()
            ],
            "sources": [{"id": f"source-{self.tag}", "bus": self.bus("s")}],
            "apparatus": [
                {"id": self.unit[key], "bus": self.bus(key), "vendor": self.vendor[key], "p_mw": p_mw}
                for key, p_mw in zip("abc", (20.0, 23.25, 17.125), strict=True)
            ],
        }

    def requests(self, key):
        return self.party[key].items("/vendor/requests", study=self.id)

    def submission(self, key, resistance=None, point=None, band=(0.05, 500), **fields):
        r, x, xc = CIRCUITS[key]
        frequency_hz = np.geomspace(*band, 60)
        # (s + jω₀)/ω₀, with j as a quarter turn.
        turning = 1j * frequency_hz[:, None, None] / NOMINAL_HZ * np.eye(2) + np.array([[0, -1], [1, 0]])
        impedance = (resistance or r) * np.eye(2) + x * turning + xc * np.linalg.inv(turning)
        by_resistance = {"parameter": f"gain-{key}-{self.tag}", "value": resistance or r}
        return {
            "apparatus": self.unit[key],
            "quantity": "impedance",
            "base_mva": 100,
            "nominal_hz": NOMINAL_HZ,
            "operating_point": point or self.requests(key)[0]["operating_point"],
            "frequency_hz": frequency_hz.tolist(),
            "spectrum": _spectrum(impedance),
            "sensitivities": [{**by_resistance, **_spectrum(np.ones_like(impedance) * np.eye(2))}],
            **fields,
        }

    def submit(self, key, resistance=None, point=None, **fields):
        return self.party[key].post(
            f"/vendor{self.path}/submissions", self.submission(key, resistance, point, **fields)
        )

    def submit_all(self):
        return {key: self.submit(key) for key in CIRCUITS}

    def add_scenarios(self, *scenarios, **fields):
        return self.operator.post(f"{self.path}/scenarios", {"scenarios": list(scenarios), **fields})["items"]

    def analyse(self, body=None):
        """Start an analysis and run it. Gives its id."""
        return self.exchange.run_jobs(self.operator.post(f"{self.path}/analyses", body)["id"])["id"]

    def screen(self, key, **request):
        """Start a screening for one apparatus and run it. Gives its id."""
        started = self.operator.post(f"{self.path}/screenings", {"apparatus": self.unit[key], **request})
        screen_here(self.exchange.services.database, started["id"])
        return started["id"]

    def release(self, body=None):
        return self.operator.post(f"/analyses/{self.analyse(body)}/release")["id"]

    def view(self, key, analysis):
        return self.party[key].get(f"/vendor/analyses/{analysis}")

    def kept_from(self, key):
        """Names that vendor `key` must never be sent."""
        others = [
            f"{kind}-{other}-" for other in CIRCUITS if other != key for kind in ("vendor", "unit", "gain")
        ]
        network = [self.bus(bus) for bus in "sabc"] + [branch["id"] for branch in self.network["branches"]]
        return [*(start + self.tag for start in [*others, "grid-", "source-"]), *network]


class HybridStudy:
    """A generated AC/DC grid with the converters H1 to H3, a wind farm WF and a black box `cable`."""

    def __init__(self, exchange, tag):
        self.exchange, self.operator = exchange, exchange.operator
        self.grid, self.submissions = _hybrid_grid()
        self.id, self.path = f"hybrid-{tag}", f"/studies/hybrid-{tag}"
        self.operator.post("/studies", {"id": self.id, "network": self.grid.network.model_dump(mode="json")})
        self._vendor = {unit.id: unit.vendor for unit in self.grid.network.apparatus}
        self._party = {
            v: exchange.party("vendor", vendor=v, study=self.id) for v in set(self._vendor.values())
        }

    def owner(self, apparatus):
        return self._party[self._vendor[apparatus]]

    def requests(self, apparatus):
        return [r for r in self.owner(apparatus).items("/vendor/requests") if r["apparatus"] == apparatus]

    def document(self, apparatus):
        return self.submissions[apparatus].model_dump(mode="json")

    def submit(self, apparatus, document=None):
        return self.owner(apparatus).post(
            f"/vendor{self.path}/submissions", document or self.document(apparatus)
        )

    def analyse(self):
        """Everyone submits, and the analysis runs. Gives its id."""
        self.operator.post(f"{self.path}/submissions", self.document("cable"))
        for apparatus in sorted(self.submissions.keys() - {"cable"}):
            self.submit(apparatus)
        return self.exchange.run_jobs(self.operator.post(f"{self.path}/analyses")["id"])["id"]


@cache
def _hybrid_grid():
    grid = generate_hybrid(1).with_black_box("cable", ["platform", "array"], ["export"], 0.01, 0.05, 0.04)
    return grid, {s.apparatus: s for s in grid.submissions(frequency_hz=np.geomspace(0.05, 2000, 80))}


def _spectrum(blocks):
    rows = blocks.reshape(-1, 4)
    return {"re": rows.real.tolist(), "im": rows.imag.tolist()}
