"""A study's scenarios. Each is solved when it is added, so that vendors can be asked before an analysis."""

import json
from collections.abc import Mapping, Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.exchange.access import access
from server.exchange.access.callers import Caller, record
from server.exchange.studies.networks import changed_meanwhile
from server.exchange.studies.solving import SolvedCase, require_time, solve_cases
from server.grid.scenarios import branch_outages
from server.services.services import Services
from server.store import queries
from server.store.columns import failure
from server.store.ids import StudyId
from server.store.paging import FIRST_PAGE, page
from server.store.tables import ScenarioRow
from shared_schema.errors import Code, InputError, Problem
from shared_schema.limits import MAX_SCENARIOS
from shared_schema.messages import Page, Paging
from shared_schema.network import Network
from shared_schema.scenario import Scenario
from shared_schema.study import NewScenarios, ScenarioInfo


def add(services: Services, caller: Caller, study: str, wanted: NewScenarios) -> Page[ScenarioInfo]:
    """One that names what the network lacks is refused. One with no power flow is kept, with the reason."""
    with services.database.read() as session:
        study_id = access.study(session, caller, study)
        revision = queries.study(session, study_id).revision
        network = queries.network(session, study_id, revision)
        known = set(session.scalars(select(ScenarioRow.name).filter_by(study=study_id)))
    scenarios = scenarios_of(network, wanted)
    total = len(known | {scenario.name for scenario in scenarios})
    _require_room(total)
    # Each later revision solves them all again, so the limit holds for the study and not just for this call.
    require_time(services, network, total)
    solved = dict(zip((s.name for s in scenarios), solve_cases(services, network, scenarios), strict=True))
    _refuse_misfits(solved)
    with services.database.write() as session:
        if queries.study(session, study_id).revision != revision:
            raise changed_meanwhile()
        rows = _store(session, study_id, scenarios, solved)
        for row in rows:
            row.set_apart = wanted.set_apart and row.error is not None
        _set_points(session, study_id, solved)
        record(
            session,
            caller,
            "scenario.add",
            study=study_id,
            count=len(rows),
            set_apart=sum(r.set_apart for r in rows),
        )
    return Page(items=[_describe(row) for row in rows], total=len(rows))


def listing(
    services: Services, caller: Caller, study: str, paging: Paging = FIRST_PAGE
) -> Page[ScenarioInfo]:
    with services.database.read() as session:
        query = select(ScenarioRow).filter_by(study=access.study(session, caller, study))
        return page(session, query.order_by(ScenarioRow.position), paging, _describe)


def remove(services: Services, caller: Caller, study: str, scenario: str | None = None) -> None:
    """Remove one, or all. Analyses keep their own copies."""
    with services.database.write() as session:
        study_id = access.study(session, caller, study)
        rows = [row for row in queries.scenarios(session, study_id) if scenario in (None, row.name)]
        if scenario is not None and not rows:
            raise access.not_found("scenario")
        for row in rows:
            session.delete(row)
        _set_points(session, study_id, {row.name: SolvedCase({}) for row in rows})
        record(session, caller, "scenario.remove", study=study_id, subject=scenario, count=len(rows))


def set_apart(services: Services, caller: Caller, study: str) -> Page[ScenarioInfo]:
    """Leave every scenario that islands the grid or has no power flow out of analyses, and list them."""
    with services.database.write() as session:
        rows = _mark_unsolved(session, caller, study, apart=True)
        return Page(items=[_describe(row) for row in rows], total=len(rows))


def take_back(services: Services, caller: Caller, study: str) -> None:
    """Have analyses take the scenarios that were set apart again. Their rules are then inconclusive."""
    with services.database.write() as session:
        _mark_unsolved(session, caller, study, apart=False)


def _mark_unsolved(session: Session, caller: Caller, study: str, *, apart: bool) -> list[ScenarioRow]:
    study_id = access.study(session, caller, study)
    rows = [row for row in queries.scenarios(session, study_id) if row.error]
    if changed := [row for row in rows if row.set_apart != apart]:
        for row in changed:
            row.set_apart = apart
        action = "scenario.set-apart" if apart else "scenario.take-back"
        record(session, caller, action, study=study_id, count=len(changed))
    return rows


def scenarios_of(network: Network, wanted: NewScenarios) -> list[Scenario]:
    """The outages and then the stated scenarios, which replace outages of the same name."""
    by_branch = {scenario.outages[0]: scenario for scenario in branch_outages(network)}
    if unknown := [name for name in wanted.branches if name not in by_branch]:
        problems = [Problem("branches", f"the network has no branch {name!r}") for name in unknown]
        raise InputError("The scenarios do not fit the network", problems=problems)
    outages = [by_branch[name] for name in (by_branch if wanted.branch_outages else wanted.branches)]
    return list({scenario.name: scenario for scenario in [*outages, *wanted.scenarios]}.values())


def _require_room(number: int) -> None:
    if number > MAX_SCENARIOS:
        raise InputError(f"A study holds at most {MAX_SCENARIOS} scenarios, not {number}", Code.TOO_LARGE)


def _refuse_misfits(solved: Mapping[str, SolvedCase]) -> None:
    problems = [
        Problem(f"scenario {name!r}, {problem.place}".removesuffix(", "), problem.cause)
        for name, case in solved.items()
        if case.error and case.misfits
        for problem in case.error.as_error().as_problems()
    ]
    if problems:
        raise InputError("The scenarios do not fit the network", problems=problems)


def _store(
    session: Session, study_id: StudyId, scenarios: Sequence[Scenario], solved: Mapping[str, SolvedCase]
) -> list[ScenarioRow]:
    known = {row.name: row for row in queries.scenarios(session, study_id)}
    _require_room(len(known.keys() | solved.keys()))
    first_free = max((row.position for row in known.values()), default=0) + 1
    rows = []
    for position, scenario in enumerate(scenarios, first_free):
        row = known.get(scenario.name) or ScenarioRow(study=study_id, name=scenario.name, position=position)
        error = solved[scenario.name].error
        row.document, row.error = scenario.model_dump_json(), error.model_dump_json() if error else None
        rows.append(row)
    session.add_all(rows)
    return rows


def _set_points(session: Session, study_id: StudyId, solved: Mapping[str, SolvedCase]) -> None:
    queries.study(session, study_id).edition += 1
    for terminal in queries.terminals(session, study_id):
        points = json.loads(terminal.scenario_points)
        points.update({name: case.points.get(terminal.apparatus) for name, case in solved.items()})
        terminal.scenario_points = json.dumps({name: point for name, point in points.items() if point})


def _describe(row: ScenarioRow) -> ScenarioInfo:
    return ScenarioInfo(
        scenario=Scenario.model_validate_json(row.document), error=failure(row.error), set_apart=row.set_apart
    )
