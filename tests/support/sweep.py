"""Sweeps of the demonstration grid: vendors that answer every request, and each scenario's true modes."""

from types import SimpleNamespace

from shared_schema.network import Network
from shared_schema.result import Result
from shared_schema.submission import OperatingPoint
from tests.support import demonstration, whitebox


def answer_requests(study, vendors):
    """Gives the number of submissions. One spectrum may answer several requests, so they are listed anew."""
    sent = 0
    for vendor in vendors:
        while requests := vendor.items("/vendor/requests", study=study, status="open"):
            for name, request in {r["apparatus"]: r for r in reversed(requests)}.items():
                submission = demonstration.answer(name, OperatingPoint(**request["operating_point"]))
                path = f"/vendor/studies/{study}/submissions"
                answer = vendor.send("POST", path, content=submission.model_dump_json())
                assert answer.status_code == 201, answer.text
                sent += 1
    return sent


def truth_of(operator, analysis, scenario):
    network = Network.model_validate(operator.get(f"/analyses/{analysis}/network", scenario=scenario))
    spaces = {name: whitebox_space(model) for name, model in demonstration.linearised(network).items()}
    result = Result.model_validate(operator.get(f"/analyses/{analysis}/result", scenario=scenario))
    return result, whitebox.solve(network, spaces)


def whitebox_space(model):
    space = model.space
    return SimpleNamespace(a=space.a, b=space.b, c=space.c, d=space.d, base_mva=model.base_mva)
