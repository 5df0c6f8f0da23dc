"""Sends what was planned, and logs it first."""

from collections.abc import Sequence
from dataclasses import replace

from shared_schema.errors import Code, GreyboxError, InputError
from vendor_agent.client import Client
from vendor_agent.sent_log import SentLog
from vendor_agent.settings import Settings
from vendor_agent.spectra import wire_bytes
from vendor_agent.sync.outgoing import Progress, Sync, placed
from vendor_agent.sync.planning import plan


def synchronise(
    settings: Settings, client: Client, study: str | None, only: Sequence[str], progress: Progress
) -> Sync:
    """A first submission tells the server an apparatus's rating, which can raise more requests."""
    log = SentLog(settings)
    first = plan(settings, client, study, only, progress)
    carry_out(first, client, log, progress)
    if not first.receipts or {request.id for request in client.requests(study)} <= first.seen:
        return first
    second = plan(settings, client, study, only, progress)
    carry_out(second, client, log, progress)
    outgoing, receipts = first.outgoing + second.outgoing, first.receipts + second.receipts
    return replace(second, outgoing=outgoing, held=first.held, receipts=receipts)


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
        except GreyboxError as error:
            # A conflict concerns this submission alone, as when the operator has rejected the same content.
            if not isinstance(error, InputError) and error.code != Code.CONFLICT:
                raise
            log.append(entry.followed_by("refused"))
            sync.problems += placed(error, answer.study, submission.apparatus, answer.point)
        else:
            log.append(entry.followed_by("received", receipt.id))
            sync.receipts.append(receipt)
