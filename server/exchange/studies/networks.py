"""A study's network: reading it, replacing it, and editing it in place."""

from collections.abc import Callable

from sqlalchemy import select

from server.exchange.access import access
from server.exchange.access.callers import NETWORK_READ, Caller, record
from server.exchange.studies import studies
from server.exchange.studies.revisions import prepare, store
from server.grid import plants
from server.services.services import Services
from server.store import queries
from server.store.paging import FIRST_PAGE, page
from server.store.tables import NetworkRow
from shared_schema.errors import Code, GreyboxError, InputError, Problem
from shared_schema.grid.plant import NewPlant
from shared_schema.messages import Page, Paging
from shared_schema.network import Network
from shared_schema.scenario import Scenario
from shared_schema.study import NetworkChanges, RevisionInfo, StandInChanges, StudyInfo
from shared_schema.validation import validate


def get(services: Services, caller: Caller, study: str, revision: int | None = None) -> Network:
    """The read is audited before anything is returned."""
    with services.database.read() as session:
        study_id = access.study(session, caller, study)
        latest = queries.study(session, study_id).revision
        if revision is not None and not 1 <= revision <= latest:
            raise access.not_found("revision")
        network = queries.network(session, study_id, revision or latest)
    with services.database.write() as session:
        record(session, caller, NETWORK_READ, study=study_id, revision=revision or latest)
    return network


def revisions(
    services: Services, caller: Caller, study: str, paging: Paging = FIRST_PAGE
) -> Page[RevisionInfo]:
    def describe(row: NetworkRow) -> RevisionInfo:
        return RevisionInfo(revision=row.revision, network_digest=row.digest, created_at=row.created_at)

    with services.database.read() as session:
        query = select(NetworkRow).filter_by(study=access.study(session, caller, study))
        return page(session, query.order_by(NetworkRow.revision.desc()), paging, describe)


def revise(services: Services, caller: Caller, study: str, network: Network) -> StudyInfo:
    """The same network again makes no new revision."""
    return _change(services, caller, study, lambda _: network)


def add_plant(services: Services, caller: Caller, study: str, plant: NewPlant) -> StudyInfo:
    """It is marked as new, so that a connection study judges it. This makes a new revision."""
    return _change(services, caller, study, lambda network: plants.add_plant(network, plant))


def change_stand_ins(services: Services, caller: Caller, study: str, changes: StandInChanges) -> StudyInfo:
    return change(services, caller, study, NetworkChanges(stand_ins=changes.stand_ins))


def change(services: Services, caller: Caller, study: str, changes: NetworkChanges) -> StudyInfo:
    """Edit the vendors, the stand-ins or the import's notes. This makes a new revision."""
    return _change(services, caller, study, lambda network: _edited(network, changes))


def _edited(network: Network, changes: NetworkChanges) -> Network:
    known = {unit.id for unit in network.apparatus}
    problems = [
        Problem(field, f"the network has no apparatus {name!r}")
        for field in ("vendors", "stand_ins")
        for name in sorted(set(getattr(changes, field)) - known)
    ]
    if problems:
        raise InputError("The changes do not fit the network", Code.UNKNOWN_APPARATUS, problems)
    units = [
        {
            **dict(unit),
            "vendor": changes.vendors.get(unit.id, unit.vendor),
            "stand_in": changes.stand_ins.get(unit.id, unit.stand_in),
        }
        for unit in network.apparatus
    ]
    notes = network.import_notes if changes.import_notes is None else changes.import_notes
    return validate(
        Network, {**dict(network), "apparatus": units, "import_notes": notes}, "The changed network"
    )


def changed_meanwhile() -> GreyboxError:
    return GreyboxError("The study was changed while its power flows were solved; try again", Code.CONFLICT)


def _change(services: Services, caller: Caller, study: str, edit: Callable[[Network], Network]) -> StudyInfo:
    with services.database.read() as session:
        study_id = access.study(session, caller, study)
        before = queries.study(session, study_id)
        current = queries.network(session, study_id, before.revision)
        network = edit(current)
        if network.digest() == current.digest():
            return studies.describe(session, study_id)
        scenarios = [
            Scenario.model_validate_json(row.document) for row in queries.scenarios(session, study_id)
        ]
    revision = prepare(services, network, scenarios)
    with services.database.write() as session:
        if queries.study(session, study_id).edition != before.edition:
            raise changed_meanwhile()
        return studies.describe(session, study_id, store(services, session, caller, study_id, revision))
