"""The page of one submission, which its vendor and the operator both have."""

from functools import partial

from fastapi import Response

from server.exchange.submissions import requests, submissions, withdrawal
from server.web.figures.curves import submission_bode
from server.web.pages import fields
from server.web.pages.answers import page
from server.web.pages.visits import Visit


def submission_page(visit: Visit, submission: str) -> Response:
    info = submissions.get(visit.services, visit.caller, submission)
    bode = None
    if info.state != "withdrawn":
        bode = submission_bode(submissions.document(visit.services, visit.caller, submission), info.quality)
    holding = withdrawal.analyses_holding(visit.services, visit.caller, submission).analyses
    asked = []
    if visit.caller.role == "vendor":
        asked = fields.everything(partial(requests.listing, visit.services, visit.caller))
    other_studies = sorted({request.study for request in asked} - {info.study})
    return page(visit, "submission.html", info=info, bode=bode, holding=holding, other_studies=other_studies)
