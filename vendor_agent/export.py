"""Submissions made and written with no server."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import quote

from shared_io.documents import write_atomic
from shared_io.scans.labels.columns import listed
from shared_schema.base import Band
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import GreyboxError, InputError, Problem
from shared_schema.submission import Submission
from vendor_agent.points import point_of
from vendor_agent.requests import request_text, shortfalls, what_to_send
from vendor_agent.settings import Settings
from vendor_agent.sources import open_sources
from vendor_agent.spectra import wire_bytes
from vendor_agent.sync.outgoing import Outgoing, Sync, placed

# On Windows, a file of such a name is a device, whatever its suffix.
_DEVICE = re.compile("con|prn|aux|nul|com[0-9]|lpt[0-9]", re.IGNORECASE)


def stated_submissions(settings: Settings, band: Band, only: Sequence[str] = ()) -> list[Submission]:
    """One for each operating point that the settings state."""
    submissions, problems = [], []
    for apparatus, source in open_sources(settings, only).items():
        place = f"{settings.path}, apparatus.{apparatus}"
        if not source.points:
            problems.append(Problem(place, "needs `operating_point` or `ports`, since no request states one"))
        try:
            submissions += [source.submission(point, None, band) for point in source.points]
        except GreyboxError as error:
            problems += [Problem(place, str(problem)) for problem in error.as_problems()]
    if problems:
        raise InputError("The submissions cannot be made", problems=problems)
    return submissions


def requested_submissions(
    settings: Settings, requests: Sequence[SpectrumRequest], only: Sequence[str] = ()
) -> Sync:
    """The answers to the requests for these settings' apparatus. One that fails does not hold up the rest."""
    sources, outcome = open_sources(settings, only), Sync()
    asked = dict.fromkeys(request.apparatus for request in requests)
    if not asked.keys() & sources.keys():
        others = listed(list(asked)) or "nothing"
        raise InputError(f"Nothing is requested for {listed(list(sources))}; the file asks for {others}")
    answers: dict[str, Outgoing] = {}
    for request in (request for request in requests if request.apparatus in sources):
        try:
            answer = Outgoing(request.study, sources[request.apparatus].answer(request))
        except GreyboxError as error:
            outcome.problems += placed(error, request.study, request.apparatus, point_of(request))
            continue
        answers[answer.digest] = answer
        outcome.notes += what_to_send(request)
        outcome.notes += [
            f"{request_text(request)}: {text}" for text in shortfalls(request, answer.submission)
        ]
    outcome.outgoing = list(answers.values())
    if unknown := [name for name in asked if name not in settings.file.apparatus]:
        outcome.notes.append(f"{settings.path} has no table for {listed(unknown)}, so those were left out.")
    return outcome


def write_submissions(submissions: Iterable[Submission], folder: Path) -> list[Path]:
    """As `ID.json`, and `ID+2.json` and so on for more of one apparatus."""
    paths = []
    count: Counter[str] = Counter()
    for submission in submissions:
        # Quoted, since an id is the operator's text; counted without case, as some file systems are.
        stem = quote(submission.apparatus, safe="")[:200].replace(".", "%2E")
        if _DEVICE.fullmatch(stem):
            stem = f"%{ord(stem[0]):02X}{stem[1:]}"
        count[stem.lower()] += 1
        number = count[stem.lower()]
        paths.append(folder / (f"{stem}+{number}.json" if number > 1 else f"{stem}.json"))
        write_atomic(paths[-1], wire_bytes(submission))
    return paths
