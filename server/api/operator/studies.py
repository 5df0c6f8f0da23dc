"""Studies: their networks, settings, scenarios and submissions."""

from typing import Annotated

from fastapi import Query, Response

from server.api.access import Exchange, Operator
from server.api.bodies import Filter, Paged, body, json_answer
from server.api.routing import new_router
from server.compliance.packs import pack_names, shipped_pack
from server.exchange import intake
from server.exchange.analyses import erasure
from server.exchange.studies import networks, scenarios, studies
from server.exchange.submissions import rejection, submissions, withdrawal
from server.store.paging import page_of
from shared_schema.grid.plant import NewPlant
from shared_schema.messages import AnalysisIds, NewRejection, Page, Receipt, SubmissionInfo, SubmissionState
from shared_schema.network import Network
from shared_schema.rules import RulePack
from shared_schema.study import (
    ApparatusStatus,
    NetworkChanges,
    NewScenarios,
    NewStudy,
    RevisionInfo,
    ScenarioInfo,
    StandInChanges,
    StudyInfo,
    StudySettings,
    VendorBudget,
)
from shared_schema.submission import Submission

router = new_router("Operator: studies")


@router.post("/studies", status_code=201)
def create_study(
    services: Exchange, caller: Operator, wanted: Annotated[NewStudy, body(NewStudy)]
) -> StudyInfo:
    """Solve the network's power flow, and raise a request for each apparatus."""
    return studies.create(services, caller, wanted)


@router.get("/studies")
def list_studies(services: Exchange, caller: Operator, paging: Paged) -> Page[StudyInfo]:
    """Newest first."""
    return studies.listing(services, caller, paging)


@router.get("/studies/{study}")
def get_study(services: Exchange, caller: Operator, study: str) -> StudyInfo:
    return studies.get(services, caller, study)


@router.delete("/studies/{study}", status_code=204)
def delete_study(services: Exchange, caller: Operator, study: str) -> None:
    """Erase its networks, submissions and analyses, and revoke its tokens. The audit log remains."""
    erasure.delete_study(services, caller, study)


@router.get("/studies/{study}/budgets")
def list_budgets(services: Exchange, caller: Operator, study: str, paging: Paged) -> Page[VendorBudget]:
    """How many automatic analyses and releases each vendor may still set off."""
    return studies.budgets(services, caller, study, paging)


@router.patch("/studies/{study}/settings")
def change_settings(
    services: Exchange, caller: Operator, study: str, changes: Annotated[StudySettings, body(StudySettings)]
) -> StudyInfo:
    """Only the fields given change."""
    return studies.change_settings(services, caller, study, changes)


@router.get("/rule-packs")
def list_rule_packs(_: Operator, paging: Paged) -> Page[RulePack]:
    """The shipped packs, the default first. Send one, or your own, as `rules` of a study or an analysis."""
    names = sorted(pack_names(), key=lambda name: name != "default")
    return page_of([shipped_pack(name) for name in names], paging)


@router.get("/studies/{study}/apparatus")
def list_apparatus(
    services: Exchange, caller: Operator, study: str, paging: Paged, owed: bool = False
) -> Page[ApparatusStatus]:
    """Who has submitted. With `owed`, only those that keep an analysis from starting."""
    return studies.apparatus(services, caller, study, paging, only_outstanding=owed)


@router.get("/studies/{study}/network", response_model=Network)
def get_network(
    services: Exchange,
    caller: Operator,
    study: str,
    revision: Annotated[int | None, Query(description="The latest if none")] = None,
) -> Response:
    return json_answer(networks.get(services, caller, study, revision))


@router.put("/studies/{study}/network")
def revise_network(
    services: Exchange, caller: Operator, study: str, network: Annotated[Network, body(Network)]
) -> StudyInfo:
    """Store a new revision. An apparatus that changes vendor takes none of the old vendor's data along."""
    return networks.revise(services, caller, study, network)


@router.patch("/studies/{study}/network")
def change_network(
    services: Exchange, caller: Operator, study: str, changes: Annotated[NetworkChanges, body(NetworkChanges)]
) -> StudyInfo:
    """Edit the apparatus's vendors and stand-ins, or the import's notes. This makes a new revision."""
    return networks.change(services, caller, study, changes)


@router.post("/studies/{study}/plants", status_code=201)
def add_plant(
    services: Exchange, caller: Operator, study: str, plant: Annotated[NewPlant, body(NewPlant)]
) -> StudyInfo:
    """Add a plant at a bus, mark it as new, and ask its vendor for a spectrum. This makes a new revision."""
    return networks.add_plant(services, caller, study, plant)


@router.get("/studies/{study}/revisions")
def list_revisions(services: Exchange, caller: Operator, study: str, paging: Paged) -> Page[RevisionInfo]:
    """Newest first."""
    return networks.revisions(services, caller, study, paging)


@router.patch("/studies/{study}/stand-ins")
def change_stand_ins(
    services: Exchange, caller: Operator, study: str, changes: Annotated[StandInChanges, body(StandInChanges)]
) -> StudyInfo:
    """Say what to assume for apparatus that have no submission. This makes a new revision."""
    return networks.change_stand_ins(services, caller, study, changes)


@router.post("/studies/{study}/scenarios")
def add_scenarios(
    services: Exchange, caller: Operator, study: str, wanted: Annotated[NewScenarios, body(NewScenarios)]
) -> Page[ScenarioInfo]:
    """Solve and keep them. One that islands or diverges is kept too, with its `error`."""
    return scenarios.add(services, caller, study, wanted)


@router.get("/studies/{study}/scenarios")
def list_scenarios(services: Exchange, caller: Operator, study: str, paging: Paged) -> Page[ScenarioInfo]:
    return scenarios.listing(services, caller, study, paging)


@router.delete("/studies/{study}/scenarios", status_code=204)
def remove_all_scenarios(services: Exchange, caller: Operator, study: str) -> None:
    scenarios.remove(services, caller, study)


@router.delete("/studies/{study}/scenarios/{scenario}", status_code=204)
def remove_scenario(services: Exchange, caller: Operator, study: str, scenario: str) -> None:
    scenarios.remove(services, caller, study, scenario)


@router.post("/studies/{study}/set-apart")
def set_scenarios_apart(services: Exchange, caller: Operator, study: str) -> Page[ScenarioInfo]:
    """Leave every scenario that islands the grid or has no power flow out of analyses, and list them."""
    return scenarios.set_apart(services, caller, study)


@router.delete("/studies/{study}/set-apart", status_code=204)
def take_scenarios_back(services: Exchange, caller: Operator, study: str) -> None:
    """Have analyses take the scenarios that were set apart again."""
    scenarios.take_back(services, caller, study)


@router.get("/studies/{study}/submissions")
def list_submissions(
    services: Exchange,
    caller: Operator,
    study: str,
    paging: Paged,
    apparatus: Filter = None,
    state: SubmissionState | None = None,
) -> Page[SubmissionInfo]:
    """With the feedback on each, newest first."""
    return submissions.listing(services, caller, paging, study=study, apparatus=apparatus, state=state)


@router.post(
    "/studies/{study}/submissions",
    status_code=201,
    responses={200: {"model": Receipt, "description": "Stored already"}},
)
def upload_black_box(
    services: Exchange,
    caller: Operator,
    study: str,
    submission: Annotated[Submission, body(Submission)],
    response: Response,
) -> Receipt:
    """Upload the spectrum of a line, cable or neighbouring grid that the network marks as `passive`."""
    receipt = intake.submit_passive(services, caller, study, submission)
    response.status_code = 201 if receipt.outcome == "stored" else 200
    return receipt


@router.get("/submissions/{submission}")
def get_submission(services: Exchange, caller: Operator, submission: str) -> SubmissionInfo:
    return submissions.get(services, caller, submission)


@router.get("/submissions/{submission}/document", response_model=Submission)
def get_spectra(services: Exchange, caller: Operator, submission: str) -> Response:
    """The spectra themselves. Their owner can see that they were read."""
    return json_answer(submissions.document_json(services, caller, submission))


@router.post("/submissions/{submission}/reject")
def reject_submission(
    services: Exchange, caller: Operator, submission: str, wanted: Annotated[NewRejection, body(NewRejection)]
) -> SubmissionInfo:
    """Its vendor sees the reason. The request opens again, and the same content then gets 409."""
    return rejection.reject(services, caller, submission, wanted)


@router.post("/submissions/{submission}/allow")
def allow_submission(services: Exchange, caller: Operator, submission: str) -> SubmissionInfo:
    """Lift a rejection, so that the vendor can send the same content again."""
    return rejection.lift(services, caller, submission)


@router.get("/submissions/{submission}/analyses")
def list_analyses_holding(services: Exchange, caller: Operator, submission: str) -> AnalysisIds:
    """The analyses that hold figures made from a submission."""
    return withdrawal.analyses_holding(services, caller, submission)


@router.delete("/submissions/{submission}/analyses")
def delete_analyses_holding(services: Exchange, caller: Operator, submission: str) -> AnalysisIds:
    """Erase all those analyses, with every vendor's views of them."""
    return erasure.delete_analyses_holding(services, caller, submission)
