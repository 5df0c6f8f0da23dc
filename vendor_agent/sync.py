"""Answers a server's requests: works out what should be there, and sends what is not."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

from shared_io.documents import read_document
from shared_schema.errors import Code, GreyboxError, InputError, Problem
from shared_schema.messages import Receipt, SubmissionInfo
from shared_schema.submission import OperatingPoint, SpectrumRequest, Submission
from vendor_agent.client import Client
from vendor_agent.sent_log import Entry, SentLog
from vendor_agent.settings import Settings
from vendor_agent.sources import Source, open_sources
from vendor_agent.spectra import wire_bytes

Progress = Callable[[str, float], None]
Listed = TypeVar("Listed", SpectrumRequest, SubmissionInfo)

# A submission supersedes one that lies this near, per unit, under a study's default tolerance.
_SAME_POINT_PU = 0.005
# A submission further than this from every request is never the nearest to any case.
_IN_USE_PU = 0.1


@dataclass(frozen=True)
class Outgoing:
    """A submission for a study. `source` is None for a ready file."""

    study: str
    submission: Submission
    source: Source | None = None

    @cached_property
    def digest(self) -> str:
        return self.submission.digest()

    def entry(self, event: Literal["sending", "held"], server: str) -> Entry:
        sent = self.submission
        linear = self.source.linearised(sent.operating_point, sent.nominal_hz) if self.source else None
        return Entry(
            event=event,
            server=server,
            study=self.study,
            apparatus=sent.apparatus,
            submission=self.digest,
            operating_point=sent.operating_point,
            nominal_hz=sent.nominal_hz,
            disclosed=[sensitivity.parameter for sensitivity in sent.sensitivities],
            settings=self.source.table if self.source else None,
            values=dict(self.source.values) if self.source else {},
            fingerprint=linear.space.fingerprint().tolist() if linear else [],
        )

    def lies_at(self, point: OperatingPoint) -> bool:
        return max(self.submission.operating_point.gap(point, self.submission.base_mva)) <= _SAME_POINT_PU


@dataclass
class Sync:
    """`outgoing` is what the server lacks, `held` what it has, and `problems` what was not answered."""

    outgoing: list[Outgoing] = field(default_factory=list)
    held: list[Outgoing] = field(default_factory=list)
    receipts: list[Receipt] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError("Some requests were not answered", Code.MISSING_SUBMISSION, self.problems)


def plan(
    settings: Settings,
    client: Client,
    study: str | None = None,
    only: Sequence[str] = (),
    progress: Progress = lambda stage, fraction: None,
) -> Sync:
    """Sends nothing. Every request is computed afresh, so a change anywhere in a model is noticed."""
    sources = open_sources(settings, only)
    requests = _by_apparatus(r for r in client.requests(study) if not only or r.apparatus in only)
    current = _by_apparatus(client.submissions(study, state="current"))
    sync = Sync()
    for index, ((name, apparatus), asked) in enumerate(requests.items()):
        progress(f"Sampling {apparatus}", index / len(requests))
        if apparatus in sources:
            answers = _answers(sources[apparatus], asked, sync)
            answers += _renewals(sources[apparatus], asked, current[name, apparatus], answers, sync)
            digests = {info.digest for info in current[name, apparatus]}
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


def _answers(source: Source, requests: Sequence[SpectrumRequest], sync: Sync) -> list[Outgoing]:
    answers: list[Outgoing] = []
    for request in requests:
        point = request.operating_point
        # Two submissions at one point would supersede each other in turn, at every sync.
        if request.status == "answered" and any(answer.lies_at(point) for answer in answers):
            continue
        try:
            answers.append(
                Outgoing(request.study, source.submission(point, request.nominal_hz, request.band), source)
            )
        except GreyboxError as error:
            sync.problems += _placed(error, request.study, request.apparatus, point)
    return answers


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
        point = info.operating_point
        in_use = any(max(point.gap(r.operating_point, info.base_mva)) <= _IN_USE_PU for r in requests)
        if not in_use or any(answer.lies_at(point) for answer in (*answers, *renewals)):
            continue
        with suppress(GreyboxError):
            renewal = Outgoing(
                info.study, source.submission(point, requests[0].nominal_hz, requests[0].band), source
            )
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
    outgoing, problems = [], []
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


def carry_out(
    sync: Sync, client: Client, log: SentLog, progress: Progress = lambda stage, fraction: None
) -> None:
    """Send a plan's submissions. One that the server refuses does not hold up the rest."""
    known = log.settings_by_digest()
    for answer in sync.held:
        # So that an analysis can be matched to its settings here, though another machine sent them.
        if answer.source and (
            answer.digest not in known or known[answer.digest].values != answer.source.values
        ):
            log.keep(answer.digest, wire_bytes(answer.submission))
            log.append(answer.entry("held", client.url))
    for index, answer in enumerate(sync.outgoing):
        submission = answer.submission
        progress(f"Sending {submission.apparatus}", index / len(sync.outgoing))
        document = wire_bytes(submission)
        log.keep(answer.digest, document)
        entry = answer.entry("sending", client.url)
        log.append(entry)
        try:
            receipt = client.submit(answer.study, document)
        except InputError as error:
            log.append(entry.followed_by("refused"))
            sync.problems += _placed(error, answer.study, submission.apparatus, submission.operating_point)
        else:
            log.append(entry.followed_by("received", receipt.id))
            sync.receipts.append(receipt)


def point_text(point: OperatingPoint) -> str:
    return f"{round(point.p_mw, 1) + 0:g} MW, {round(point.q_mvar, 1) + 0:g} Mvar, {point.v_pu:.3f} pu"


def _placed(error: GreyboxError, study: str, apparatus: str, point: OperatingPoint) -> list[Problem]:
    return [Problem(f"{study}, {apparatus} at {point_text(point)}", str(p)) for p in error.as_problems()]
