"""The page of one submission, which its vendor and the operator both have."""

from fastapi import Response

from server.exchange.submissions import submissions
from server.web.figures.curves import submission_bode
from server.web.pages.answers import page
from server.web.pages.visits import Visit


def submission_page(visit: Visit, submission: str) -> Response:
    info = submissions.get(visit.services, visit.caller, submission)
    bode = None
    if info.state != "withdrawn":
        bode = submission_bode(submissions.document(visit.services, visit.caller, submission), info.quality)
    return page(visit, "submission.html", info=info, bode=bode)
