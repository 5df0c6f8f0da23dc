"""Accepts a vendor's submission. No refusal speaks of anything but what the vendor's requests show."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from server import jobs
from server.analysis.model.inputs import Wanted, distance, gaps, mismatches, port_problems
from server.exchange import automation
from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.exchange.access.quota import require_room
from server.exchange.submissions import submissions
from server.exchange.submissions.rejection import refuse_if_rejected
from server.exchange.submissions.request_points import Reach, demand_of, wanted_points
from server.exchange.submissions.superseding import supersede
from server.exchange.submissions.usability import missing_bands, usable, why_unusable
from server.services.services import Services
from server.store import queries
from server.store.columns import now, pack
from server.store.ids import VendorId
from server.store.tables import StudyRow, SubmissionRow, TerminalRow
from shared_schema.base import Band, Notice
from shared_schema.conventions import convention_warnings
from shared_schema.errors import InputError
from shared_schema.messages import Receipt, Reuse
from shared_schema.options import Tolerance
from shared_schema.study import StudySettings
from shared_schema.submission import Submission

# What a resend is called, by the state of the identical submission that is stored already.
_OUTCOMES: dict[str, Literal["stored", "unchanged", "restored"]] = {
    "current": "unchanged",
    "superseded": "restored",
}


def submit(services: Services, caller: Caller, study: str, submission: Submission) -> Receipt:
    """It supersedes whatever was current for the apparatus at the same operating point."""
    access.vendor(caller)
    return _accept(services, caller, study, submission, access.terminal)


def submit_passive(services: Services, caller: Caller, study: str, submission: Submission) -> Receipt:
    """The operator's own upload of a black-box network. It is kept under the apparatus's vendor."""
    caller.require("operator")
    return _accept(services, caller, study, submission, access.passive_terminal)


def _accept(
    services: Services,
    caller: Caller,
    study: str,
    submission: Submission,
    find_terminal: Callable[[Session, Caller, str, str], TerminalRow],
) -> Receipt:
    digest, document, warnings = submission.digest(), pack(submission), convention_warnings(submission)
    with services.database.write() as session:
        terminal = find_terminal(session, caller, study, submission.apparatus)
        vendor = VendorId(terminal.vendor)
        settings = queries.settings_of(session.get_one(StudyRow, study))
        known = session.scalar(select(SubmissionRow).filter_by(vendor=vendor, study=study, digest=digest))
        row = known or submissions.new_row(terminal, submission, digest)
        refuse_if_rejected(row)
        current = queries.own_current_submissions(session, vendor, study, submission.apparatus)
        warnings += _check(
            submission, row, terminal, usable(current, settings.options), settings.options.tolerance
        )
        warnings += _shortfalls(row, settings, demand_of(terminal).band)
        outcome = _OUTCOMES.get(row.state, "stored")
        if outcome == "stored":
            remedy = "withdraw superseded submissions to make room"
            require_room(services, queries.stored_bytes(session, vendor) + len(document), remedy)
            row.document, row.size = document, len(document)
        # A fit that failed is looked at again, since the fitter or the server's limits may have changed.
        if row.error or (outcome != "unchanged" and row.quality is None):
            jobs.enqueue_feedback(session, row.id)
        if outcome != "unchanged":
            warnings += supersede(row, current, terminal, settings.options)
            row.state, row.received_at, row.token_id = "current", now(), caller.token_id
            session.add(row)
            record(
                session, caller, "submission.store", study=study, subject=row.id, owner=vendor, digest=digest
            )
            warnings += automation.submission_arrived(session, row)
        return Receipt(**dict(submissions.describe(session, row)), outcome=outcome, warnings=warnings)


def reuse(services: Services, caller: Caller, study: str, wanted: Reuse) -> Receipt:
    """Submit a copy of a stored submission. Each copy is withdrawn separately; they share one fit."""
    access.vendor(caller)
    submission = submissions.document(services, caller, wanted.submission, "reuse")
    apparatus = wanted.apparatus or submission.apparatus
    return submit(services, caller, study, submission.model_copy(update={"apparatus": apparatus}))


def _shortfalls(row: SubmissionRow, settings: StudySettings, demanded: Band | None) -> Iterator[Notice]:
    if reason := why_unusable(row, settings.options):
        message = f"{reason}. The submission is not used, and does not answer the request"
        yield Notice(
            code="fit-failed" if row.error else "band-too-short", message=message, apparatus=row.apparatus
        )
    elif demanded and missing_bands(row, demanded):
        message = (
            f"The scan is used, but the study's rules need {demanded.low_hz:g} to {demanded.high_hz:g} Hz,"
            " so its request stays open"
        )
        yield Notice(code="band-incomplete", message=message, apparatus=row.apparatus)
    elif missing := missing_bands(row, settings.band):
        listed = " and ".join(f"{band.low_hz:g} to {band.high_hz:g} Hz" for band in missing)
        message = (
            f"The scan is used, but leaves out {listed} of the requested band, where modes may be missed"
        )
        yield Notice(code="band-incomplete", message=message, apparatus=row.apparatus)


def _check(
    submission: Submission,
    row: SubmissionRow,
    terminal: TerminalRow,
    current: Sequence[SubmissionRow],
    tolerance: Tolerance,
) -> list[Notice]:
    """Raises unless the submission answers a request, and warns if it does so only loosely."""

    def share_of_limit(wanted: Wanted) -> float:
        power, voltage = gaps(row, wanted)
        return max(power / tolerance.power_pu, voltage / tolerance.voltage_pu)

    points = [wanted.at for wanted in wanted_points(terminal, current, tolerance)]
    asked = min(points, key=share_of_limit)
    faults = [
        *port_problems(submission, terminal.ports, terminal.needs_points),
        *mismatches(submission, terminal.nominal_hz, asked, tolerance),
    ]
    if faults:
        message = f"The submission for {submission.apparatus} answers none of its requests"
        raise InputError(message, faults[0][0], [problem for _, problem in faults])
    if any(Reach.of(tolerance).spans(row, point) for point in points):
        return []
    message = (
        f"The operating point is {distance(row, asked):.3g} pu from the nearest request, which stays open"
    )
    return [Notice(code="operating-point-gap", message=message, apparatus=submission.apparatus)]
