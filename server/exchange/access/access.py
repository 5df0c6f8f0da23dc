"""The access checks. Each turns a name that a caller gave into an identifier that queries accept.

The wrong role is refused before anything is looked up. Past that, another party's object and a missing
one raise the same error, which does not repeat the name asked for.
"""

from typing import TypeVar

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.access.callers import Caller
from server.store.ids import AnalysisId, StudyId, SubmissionId, VendorId, VerdictId
from server.store.tables import AnalysisRow, Base, ScreeningRow, StudyRow, SubmissionRow, TerminalRow, ViewRow
from shared_schema.errors import Code, GreyboxError, InputError, Problem

Row = TypeVar("Row", bound=Base)


def not_found(what: str) -> GreyboxError:
    return GreyboxError(f"There is no such {what}", Code.NOT_FOUND)


def find(session: Session, table: type[Row], *key: str | int) -> Row | None:
    # PostgreSQL refuses even to look for text that holds NUL.
    return None if any("\0" in str(part) for part in key) else session.get(table, key)


def study(session: Session, caller: Caller, name: str) -> StudyId:
    caller.require("operator")
    if not (_reaches(caller, name) and find(session, StudyRow, name)):
        raise not_found("study")
    return StudyId(name)


def analysis(session: Session, caller: Caller, name: str) -> AnalysisId:
    caller.require("operator")
    return AnalysisId(verdict(session, caller, name))


def verdict(session: Session, caller: Caller, name: str) -> VerdictId:
    caller.require("operator", "compliance")
    row = find(session, AnalysisRow, name)
    if not (row and _reaches(caller, row.study)):
        raise not_found("analysis")
    return VerdictId(name)


def screening(session: Session, caller: Caller, name: str) -> ScreeningRow:
    caller.require("operator")
    row = find(session, ScreeningRow, name)
    if not (row and _reaches(caller, row.study)):
        raise not_found("screening")
    return row


def submission(session: Session, caller: Caller, name: str) -> SubmissionId:
    caller.require("operator", "vendor")
    row = find(session, SubmissionRow, name)
    if not (
        row and _reaches(caller, row.study) and (caller.role == "operator" or row.vendor == caller.vendor)
    ):
        raise not_found("submission")
    return SubmissionId(name)


def vendor(caller: Caller) -> VendorId:
    caller.require("vendor")
    return VendorId(str(caller.vendor))


def party_to(session: Session, caller: Caller, study_name: str) -> None:
    """A vendor knows of a study in which it has an apparatus, or once submitted."""
    owner = vendor(caller)
    found = (
        session.scalar(select(table.study).filter_by(study=study_name, vendor=owner).limit(1))
        for table in (TerminalRow, SubmissionRow)
    )
    if not (_reaches(caller, study_name) and find(session, StudyRow, study_name) and any(found)):
        raise not_found("study")


def terminal(session: Session, caller: Caller, study_name: str, apparatus: str) -> TerminalRow:
    owner = vendor(caller)
    row = find(session, TerminalRow, study_name, apparatus)
    if not (row and _reaches(caller, study_name) and row.vendor == owner):
        raise not_found("study, or no such apparatus of yours in it; your requests list both")
    return row


def passive_terminal(session: Session, caller: Caller, study_name: str, apparatus: str) -> TerminalRow:
    """The operator may speak for a black-box network, and for no other apparatus."""
    row = find(session, TerminalRow, study(session, caller, study_name), apparatus)
    if row is None:
        raise InputError(f"The network has no apparatus {apparatus!r}", Code.UNKNOWN_APPARATUS)
    if not row.passive:
        cause = f"{apparatus} is not marked `passive` in the network, so only its vendor can submit for it"
        raise InputError(
            "The operator uploads only black-box networks", problems=[Problem("apparatus", cause)]
        )
    return row


def view(session: Session, caller: Caller, analysis_name: str) -> tuple[ViewRow, str]:
    """The vendor's own released view, and its study's name. Until release, an analysis does not exist."""
    row = find(session, ViewRow, analysis_name, vendor(caller))
    study_name = session.get_one(AnalysisRow, analysis_name).study if row else ""
    if not (row and _reaches(caller, study_name)):
        raise not_found("analysis")
    return row, study_name


def _reaches(caller: Caller, study_name: str) -> bool:
    return caller.study in (None, study_name)
