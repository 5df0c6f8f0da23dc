"""Studies driven over HTTP against a live server, for tests of the service itself and for benchmarks."""

import secrets
from functools import cache

from tests.support import demonstration
from tests.support.documents import coil_impedance, network_data, submission_data
from tests.support.live import wait_for

API = "/api/v1"


def answer(response):
    assert response.is_success, f"{response.status_code} {response.text}"
    return response.json()


def coil(ohms=0.05, apparatus="coil"):
    """A submission for the two-bus network; each resistance gives a different one."""
    data = submission_data()
    return {**submission_data(blocks=coil_impedance(data["frequency_hz"], r=ohms)), "apparatus": apparatus}


@cache
def demonstration_submissions():
    return [s.model_dump(mode="json") for s in demonstration.submissions()]


class Study:
    """A new study, with a client for the operator and a token for each vendor."""

    def __init__(self, server, network=None, name=None):
        network = network or network_data()
        self.name = name or f"study-{secrets.token_hex(4)}"
        self.operator = server.client(server.operator_token)
        self.owners = {unit["id"]: unit["vendor"] for unit in network["apparatus"]}
        self.post("/studies", {"id": self.name, "network": network})
        self.tokens = {
            vendor: self.post("/tokens", {"role": "vendor", "vendor": vendor})["token"]
            for vendor in dict.fromkeys(self.owners.values())
        }
        self.vendors = {vendor: server.client(token) for vendor, token in self.tokens.items()}
        self.submissions_path = f"{API}/vendor/studies/{self.name}/submissions"

    @classmethod
    def of_a_coil(cls, server):
        study = cls(server)
        answer(study.upload(coil()))
        return study

    @classmethod
    def of_the_demonstration(cls, server):
        study = cls(server, demonstration.network().model_dump(mode="json"))
        for submission in demonstration_submissions():
            answer(study.upload(submission))
        return study

    def get(self, path, **params):
        return answer(self.operator.get(API + path, params=params))

    def post(self, path, body=None):
        return answer(self.operator.post(API + path, json=body))

    def upload(self, submission):
        return self.vendors[self.owners[submission["apparatus"]]].post(self.submissions_path, json=submission)

    def start(self, **body):
        return self.post(f"/studies/{self.name}/analyses", body)["id"]

    def wait(self, analysis, statuses=("done", "failed")):
        def reached():
            info = self.get(f"/analyses/{analysis}")
            return info if info["status"] in statuses else None

        return wait_for(reached, f"the analysis to be {' or '.join(statuses)}")

    def wait_for_feedback(self):
        def all_assessed():
            items = self.get(f"/studies/{self.name}/submissions", limit=1000)["items"]
            return all(item["feedback"] != "pending" for item in items)

        wait_for(all_assessed, "every submission's feedback")

    def result(self, analysis):
        info = self.wait(analysis)
        assert info["status"] == "done", info["error"]
        return self.get(f"/analyses/{analysis}/result")
