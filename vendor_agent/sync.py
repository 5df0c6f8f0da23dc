"""Answers a server's requests: works out what should be there, and sends what is not."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from shared_schema.errors import Code, GreyboxError, InputError, Problem
from shared_schema.messages import Receipt
from shared_schema.submission import OperatingPoint, SpectrumRequest, Submission
from vendor_agent.client import Client
from vendor_agent.sent_log import Entry, SentLog
from vendor_agent.settings import Settings
from vendor_agent.sources import Source, open_sources
from vendor_agent.spectra import wire_bytes

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Outgoing:
    """A submission for a study. `source` is None for a ready file."""

    study: str
    submission: Submission
    source: Source | None = None

    @cached_property
    def digest(self) -> str:
        return self.submission.digest()

    def entry(
        self,
        event: Literal["sending", "received", "refused", "held"],
        server: str,
        receipt: str | None = None,
    ) -> Entry:
        return Entry(
            event=event,
            server=server,
            study=self.study,
            apparatus=self.submission.apparatus,
            submission=self.digest,
            operating_point=self.submission.operating_point,
            disclosed=[sensitivity.parameter for sensitivity in self.submission.sensitivities],
            receipt=receipt,
            settings=self.source and self.source.table,
            values=dict(self.source.values) if self.source else {},
        )


@dataclass
class Sync:
    """`outgoing` is what the server lacks, `held` what it has, and `problems` what was not answered."""

    requests: int = 0
    outgoing: list[Outgoing] = field(default_factory=list)
    held: list[Outgoing] = field(default_factory=list)
    receipts: list[Receipt] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    unrequested: list[str] = field(default_factory=list)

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
    requests = [r for r in client.requests(study) if not only or r.apparatus in only]
    current = {(info.study, info.digest) for info in client.submissions(study, state="current")}
    asked = {request.apparatus for request in requests}
    sync = Sync(len(requests), unrequested=[name for name in sources if name not in asked])
    seen: set[tuple[str, str]] = set()
    for index, request in enumerate(requests):
        progress(f"Sampling {request.apparatus}", index / len(requests))
        try:
            answer = _answer(request, sources, settings)
        except GreyboxError as error:
            sync.problems += _placed(error, request.study, request.apparatus, request.operating_point)
            continue
        if answer and (key := (answer.study, answer.digest)) not in seen:
            seen.add(key)
            (sync.held if key in current else sync.outgoing).append(answer)
    return sync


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
        log.append(answer.entry("sending", client.url))
        try:
            receipt = client.submit(answer.study, document)
        except InputError as error:
            log.append(answer.entry("refused", client.url))
            sync.problems += _placed(error, answer.study, submission.apparatus, submission.operating_point)
        else:
            log.append(answer.entry("received", client.url, receipt.id))
            sync.receipts.append(receipt)


def point_text(point: OperatingPoint) -> str:
    return f"{round(point.p_mw, 1) + 0:g} MW, {round(point.q_mvar, 1) + 0:g} Mvar, {point.v_pu:.3f} pu"


def _answer(request: SpectrumRequest, sources: Mapping[str, Source], settings: Settings) -> Outgoing | None:
    """None for a request that was answered by other means, such as a ready file."""
    if source := sources.get(request.apparatus):
        submission = source.submission(request.operating_point, request.nominal_hz, request.band)
        return Outgoing(request.study, submission, source)
    if request.status == "open":
        raise InputError(f"{settings.path} has no table for this apparatus")
    return None


def _placed(error: GreyboxError, study: str, apparatus: str, point: OperatingPoint) -> list[Problem]:
    return [Problem(f"{study}, {apparatus} at {point_text(point)}", str(p)) for p in error.as_problems()]
