"""Works out which submissions a server lacks. Nothing here sends one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from shared_io.documents import read_document
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import GreyboxError, InputError, Problem
from shared_schema.messages import SubmissionInfo
from shared_schema.submission import Submission
from vendor_agent.client import Client
from vendor_agent.frequencies import Density
from vendor_agent.points import gap_pu, point_of, point_text
from vendor_agent.requests import request_text, shortfalls, what_to_send
from vendor_agent.settings import Settings
from vendor_agent.sources import Source, open_sources
from vendor_agent.sync.outgoing import Outgoing, Progress, Sync, placed

Listed = TypeVar("Listed", SpectrumRequest, SubmissionInfo)

# A submission further than this from every request is never the nearest to any case.
_IN_USE_PU = 0.1


def plan(
    settings: Settings,
    client: Client,
    study: str | None = None,
    only: Sequence[str] = (),
    progress: Progress = lambda stage, fraction: None,
) -> Sync:
    """Sends nothing. Every request is computed afresh, so a change anywhere in a model is noticed."""
    sources = open_sources(settings, only)
    listed = client.requests(study)
    if study is not None and not listed:
        raise InputError(f"No study {study!r} asks anything of this token; check its name, and the token")
    requests = _by_apparatus(r for r in listed if not only or r.apparatus in only)
    current = _by_apparatus(client.submissions(study, state="current"))
    sync = Sync(seen={request.id for request in listed})
    for index, ((name, apparatus), asked) in enumerate(requests.items()):
        progress(f"Sampling {apparatus}", index / len(requests))
        if apparatus in sources:
            digests = {info.digest for info in current[name, apparatus]}
            answers = _answers(sources[apparatus], asked, digests, sync)
            answers += _renewals(sources[apparatus], asked, current[name, apparatus], answers, sync)
            for answer in {answer.digest: answer for answer in answers}.values():
                (sync.held if answer.digest in digests else sync.outgoing).append(answer)
        elif any(request.status == "open" for request in asked):
            sync.problems.append(Problem(f"{name}, {apparatus}", f"{settings.path} has no table for it"))
    if unrequested := [name for name in sources if name not in {apparatus for _, apparatus in requests}]:
        sync.notes.append(f"Nothing is requested for {', '.join(unrequested)}.")
    return sync


def _by_apparatus(items: Iterable[Listed]) -> defaultdict[tuple[str, str], list[Listed]]:
    grouped = defaultdict(list)
    for item in items:
        grouped[item.study, item.apparatus].append(item)
    return grouped


def _answers(
    source: Source, requests: Sequence[SpectrumRequest], held: set[str], sync: Sync
) -> list[Outgoing]:
    """`held` are the digests that the server has. Sending one of those again would meet no need."""
    answers: dict[str, Outgoing] = {}
    for request in requests:
        try:
            answer = answers[request.id] = Outgoing(request.study, source.answer(request), source)
        except GreyboxError as error:
            sync.problems += placed(error, request.study, request.apparatus, point_of(request))
            continue
        sync.notes += [f"{request_text(request)}: {text}" for text in shortfalls(request, answer.submission)]
        if answer.digest in held:
            sync.notes += what_to_send(request)

    def has_rival(answer: Outgoing) -> bool:
        """Two fixed models beside one request would supersede each other in turn, at every sync."""
        rival = answers.get(min(requests, key=lambda r: answer.gap_pu(point_of(r))).id, answer)
        return rival.digest != answer.digest and rival.lies_at(answer.point)

    return [answer for answer in answers.values() if not has_rival(answer)]


def _renewals(
    source: Source,
    requests: Sequence[SpectrumRequest],
    current: Sequence[SubmissionInfo],
    answers: Sequence[Outgoing],
    sync: Sync,
) -> list[Outgoing]:
    """A submission for a point that is no longer requested can still be analysed, so it must not go stale."""
    renewals: list[Outgoing] = []
    for info in current:
        point = point_of(info)
        in_use = any(gap_pu(point, point_of(r), info.base_mva) <= _IN_USE_PU for r in requests)
        if not in_use or any(answer.lies_at(point) for answer in answers):
            continue
        with suppress(GreyboxError):
            asked = requests[0]
            fresh = source.submission(
                point, asked.nominal_hz, asked.band, replace(Density.of(asked), denser=())
            )
            renewal = Outgoing(info.study, fresh, source)
            if renewal.lies_at(point):
                renewals.append(renewal)
                continue
        sync.notes.append(
            f"{info.apparatus}: analyses may still use the submission at {point_text(point)}, which these "
            f"settings do not make. If it is out of date, run `greybox-vendor withdraw {info.id}`."
        )
    return renewals


def plan_files(paths: Sequence[Path], client: Client, study: str | None = None) -> Sync:
    """Ready files, each for the study that asks for its apparatus. Every file's faults are raised at once."""
    requests = client.requests(study)
    outgoing = []
    problems: list[Problem] = []
    for path in paths:
        try:
            submission = read_document(Submission, path)
        except InputError as error:
            problems += error.as_problems()
            continue
        studies = sorted({request.study for request in requests if request.apparatus == submission.apparatus})
        if len(studies) == 1:
            outgoing.append(Outgoing(studies[0], submission))
        elif studies:
            problems.append(Problem(str(path), f"is wanted by {', '.join(studies)}; choose one with --study"))
        else:
            cause = f"nothing is requested for {submission.apparatus!r}; `requests` lists what is"
            problems.append(Problem(str(path), cause))
    if problems:
        raise InputError("Nothing was sent", problems=problems)
    return Sync(outgoing)
