"""Stores a network as a study's next revision. Earlier revisions never change."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from server.analysis.limits import require_within_limits
from server.analysis.model.inputs import ports_match, same_frequency
from server.exchange.access import vendors
from server.exchange.access.callers import Caller, record
from server.exchange.access.quota import require_room
from server.exchange.studies.solving import SolvedCase, require_time, solve_cases
from server.exchange.studies.terminals import terminals_of
from server.services.services import Services
from server.store import queries
from server.store.columns import pack
from server.store.ids import StudyId
from server.store.tables import NetworkRow, SubmissionRow, TerminalRow
from shared_schema.base import Notice
from shared_schema.network import PLACEHOLDER_VENDOR, Network
from shared_schema.options import DEFAULT_OPTIONS
from shared_schema.scenario import Scenario


@dataclass(frozen=True)
class Revision:
    """A network with all the slow work done, so that storing it keeps other writers waiting least."""

    network: Network
    digest: str
    document: bytes
    base: SolvedCase
    scenarios: dict[str, SolvedCase]


def prepare(services: Services, network: Network, scenarios: Sequence[Scenario] = ()) -> Revision:
    """Raises if the grid is too large for any analysis, or if the base case has no power flow."""
    require_within_limits(network, DEFAULT_OPTIONS, narrowed=True)
    require_time(services, network, len(scenarios))
    base, *others = solve_cases(services, network, [None, *scenarios])
    if base.error:
        raise base.error.as_error()
    solved = {scenario.name: case for scenario, case in zip(scenarios, others, strict=True)}
    return Revision(network, network.digest(), pack(network), base, solved)


def store(
    services: Services, session: Session, caller: Caller, study_id: StudyId, revision: Revision
) -> list[Notice]:
    """Make `revision` current, and say what the operator should know of it."""
    network, size = revision.network, len(revision.document)
    used = session.scalar(select(func.sum(NetworkRow.size)).filter_by(token_id=caller.token_id)) or 0
    require_room(services, int(used) + size, "ask the server's administrator to raise it")
    study = queries.study(session, study_id)
    study.revision += 1
    study.edition += 1
    session.add(
        NetworkRow(
            study=study_id,
            revision=study.revision,
            token_id=caller.token_id,
            size=size,
            digest=revision.digest,
            name=network.name,
            buses=len(network.buses),
            document=revision.document,
        )
    )
    added = vendors.add_missing(session, caller, (unit.vendor for unit in network.apparatus))
    terminals = terminals_of(
        study_id, network, revision.base, revision.scenarios, queries.settings_of(study).rules
    )
    session.execute(delete(TerminalRow).filter_by(study=study_id))
    session.add_all(terminals)
    for row in queries.scenarios(session, study_id):
        error = revision.scenarios[row.name].error
        row.error = error.model_dump_json() if error else None
        row.set_apart = row.set_apart and error is not None
    retired = _retire_submissions(session, study_id, terminals)
    record(session, caller, "network.store", study=study_id, revision=study.revision, digest=revision.digest)
    # A confined token is not told who is registered elsewhere.
    return _notices([] if caller.study else added, retired, revision)


def _retire_submissions(session: Session, study_id: StudyId, terminals: Sequence[TerminalRow]) -> list[str]:
    """A reassigned apparatus takes none of its old vendor's data along. Names those that lost theirs."""
    by_name = {terminal.apparatus: terminal for terminal in terminals}
    retired = set()
    for row in queries.current_submissions(session, study_id):
        terminal = by_name.get(row.apparatus)
        if not (terminal and _suits(row, terminal)):
            row.state = "superseded"
            retired.add(row.apparatus)
    return sorted(retired & set(by_name))


def _suits(row: SubmissionRow, terminal: TerminalRow) -> bool:
    return (
        row.vendor == terminal.vendor
        and same_frequency(row.nominal_hz, terminal.nominal_hz)
        and ports_match(row.all_ports, terminal.ports)
        and not (terminal.needs_points and any(port.operating_point is None for port in row.all_ports))
    )


def _notices(added: list[str], retired: list[str], revision: Revision) -> list[Notice]:
    notices = [
        Notice(code="vendor-registered", message=f"Vendor {name!r} is new; invite it, or make it a token")
        for name in added
        if name != PLACEHOLDER_VENDOR
    ]
    notices += [
        Notice(code="submission-retired", message=f"{name} needs a new submission", apparatus=name)
        for name in retired
    ]
    return notices + [
        Notice(code="scenario-misfits", message=case.error.message)
        for case in revision.scenarios.values()
        if case.error and case.misfits
    ]
