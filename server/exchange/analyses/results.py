"""Results, for the operator. Every read is audited before anything is returned."""

from collections.abc import Iterator
from typing import TypeVar

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.access import access
from server.exchange.access.callers import NETWORK_READ, Caller, record
from server.exchange.analyses.run_inputs import network_of
from server.services.services import Services
from server.store import queries
from server.store.columns import failure, pack, unpack, unpack_json
from server.store.engine import Database
from server.store.ids import AnalysisId
from server.store.tables import AnalysisRow, RunRow
from shared_schema.errors import Code, GreyboxError
from shared_schema.network import Network
from shared_schema.probes.tracking import Comparison, ModeTracks
from shared_schema.result import Result

Ended = TypeVar("Ended", AnalysisRow, RunRow)


def result(services: Services, caller: Caller, analysis: str, scenario: str | None = None) -> Result:
    return unpack(Result, _read(services, caller, analysis, scenario, "result"))


def result_json(services: Services, caller: Caller, analysis: str, scenario: str | None = None) -> bytes:
    return unpack_json(_read(services, caller, analysis, scenario, "result"))


def network(services: Services, caller: Caller, analysis: str, scenario: str | None = None) -> Network:
    """As it was analysed."""
    with services.database.read() as session:
        analysis_id = access.analysis(session, caller, analysis)
        analysed = network_of(session, find_run(session, analysis_id, scenario))
    with services.database.write() as session:
        record_network_read(session, caller, analysis_id, scenario)
    return analysed


def comparison(
    services: Services,
    caller: Caller,
    analysis: str,
    before: str,
    scenario: str | None = None,
    before_scenario: str | None = None,
) -> Comparison:
    """What changed from `before` to `analysis`. They may be one analysis, in two scenarios."""
    from server.analysis.report.tracking import compare

    sides = ((before, before_scenario), (analysis, scenario))
    return compare(*(unpack(Result, _read(services, caller, *side, "comparison")) for side in sides))


def tracks(services: Services, caller: Caller, analysis: str) -> ModeTracks:
    """Worked out when first asked for, and then kept."""
    with services.database.read() as session:
        analysis_id = access.analysis(session, caller, analysis)
        kept = require_done(queries.analysis(session, analysis_id)).tracks
    packed = kept or services.numerics.call(_track, services.database, analysis_id)
    with services.database.write() as session:
        if not kept:
            queries.analysis(session, analysis_id).tracks = packed
        record_read(session, caller, analysis_id, "tracks")
    return unpack(ModeTracks, packed)


def find_run(session: Session, analysis_id: AnalysisId, scenario: str | None) -> RunRow:
    query = select(RunRow).filter_by(analysis=analysis_id, scenario=scenario)
    run = None if "\0" in (scenario or "") else session.scalar(query)
    if run is None:
        raise access.not_found("scenario in this analysis")
    return run


def require_ended(row: AnalysisRow | RunRow) -> None:
    if row.status in queries.OPEN:
        raise GreyboxError(f"The analysis is still {row.status}; ask again when it is done", Code.NOT_READY)


def require_done(row: Ended) -> Ended:
    require_ended(row)
    if error := failure(row.error):
        raise GreyboxError(f"There is no result: {error.message}", Code.CONFLICT, error.as_error().problems)
    return row


def record_read(
    session: Session, caller: Caller, analysis_id: AnalysisId, purpose: str, scenario: str | None = None
) -> None:
    study = queries.analysis(session, analysis_id).study
    record(
        session, caller, "result.read", study=study, subject=analysis_id, purpose=purpose, scenario=scenario
    )


def record_network_read(
    session: Session, caller: Caller, analysis_id: AnalysisId, scenario: str | None
) -> None:
    row = queries.analysis(session, analysis_id)
    record(
        session,
        caller,
        NETWORK_READ,
        study=row.study,
        subject=row.id,
        revision=row.revision,
        scenario=scenario,
    )


def each_result(
    session: Session, analysis_id: AnalysisId, only: str | None = None
) -> Iterator[tuple[RunRow, Result]]:
    """The base case first. Only one is held at a time, since a sweep's would not all fit in memory."""
    for run in queries.runs(session, analysis_id):
        if run.status == "done" and only in (None, run.scenario):
            yield run, unpack(Result, session.scalar(select(RunRow.result).filter_by(id=run.id)) or b"")


def _read(services: Services, caller: Caller, analysis: str, scenario: str | None, purpose: str) -> bytes:
    with services.database.read() as session:
        analysis_id = access.analysis(session, caller, analysis)
        packed = require_done(find_run(session, analysis_id, scenario)).result or b""
    with services.database.write() as session:
        record_read(session, caller, analysis_id, purpose, scenario)
    return packed


def _track(database: Database, analysis_id: AnalysisId) -> bytes:
    from server.analysis.report.tracking import track

    with database.read() as session:
        return pack(track((run.scenario, found) for run, found in each_result(session, analysis_id)))
