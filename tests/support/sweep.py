"""Vendors of the demonstration grid that answer every request from their models."""

from shared_schema.submission import OperatingPoint
from tests.support import demonstration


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
