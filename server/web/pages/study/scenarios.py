"""A study's scenarios: adding them, setting apart those with no power flow, and removing them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from fastapi import Response

from server.exchange.studies import networks, scenarios, studies
from server.web.pages import fields
from server.web.pages.answers import FORM_CHECK, page, router_for, see
from server.web.pages.fields import Paged
from server.web.pages.study.common import study_address
from server.web.pages.visits import Form, SignedIn, Visit
from shared_schema.errors import GreyboxError, InputError
from shared_schema.messages import Paging
from shared_schema.scenario import Scenario
from shared_schema.study import NewScenarios
from shared_schema.validation import validate

_FIGURES = {
    "p_mw": "P (MW)",
    "q_mvar": "Q (Mvar)",
    "load_scale": "Multiply every load by",
    "compensation": "Compensation (%)",
}

router = router_for("operator", prefix="/console/studies/{study}")


@router.get("/scenarios")
def all_scenarios(visit: SignedIn, study: str, paging: Paged) -> Response:
    return _scenarios_page(visit, study, paging, {})


@router.post("/scenarios", dependencies=FORM_CHECK)
def add_outages(visit: SignedIn, study: str) -> Response:
    scenarios.add(visit.services, visit.caller, study, NewScenarios(branch_outages=True, set_apart=True))
    return see(study_address(study, "/scenarios"))


@router.post("/scenario")
def add_scenario(visit: SignedIn, study: str, form: Form) -> Response:
    try:
        scenarios.add(visit.services, visit.caller, study, NewScenarios(scenarios=[_scenario(form)]))
    except GreyboxError as error:
        return _scenarios_page(visit, study, Paging(), fields.entered(form), error)
    return see(study_address(study, "/scenarios"))


@router.post("/unsolved")
def set_apart_or_take_back(visit: SignedIn, study: str, form: Form) -> Response:
    change = scenarios.take_back if fields.text(form, "take_back") else scenarios.set_apart
    change(visit.services, visit.caller, study)
    return see(study_address(study, "/scenarios"))


@router.post("/scenarios/remove", dependencies=FORM_CHECK)
def remove_all(visit: SignedIn, study: str) -> Response:
    scenarios.remove(visit.services, visit.caller, study)
    return see(study_address(study, "/scenarios"))


@router.post("/scenarios/{scenario}/remove", dependencies=FORM_CHECK)
def remove_scenario(visit: SignedIn, study: str, scenario: str) -> Response:
    scenarios.remove(visit.services, visit.caller, study, scenario)
    return see(study_address(study, "/scenarios"))


def _scenario(form: Mapping[str, object]) -> Scenario:
    figures = fields.numbers(form, _FIGURES)
    changes: dict[str, Any] = {}
    if outages := [name for field in ("outage", "second_outage") if (name := fields.text(form, field))]:
        changes["outages"] = outages
    power = {name: figures[name] for name in ("p_mw", "q_mvar") if name in figures}
    if (unit := fields.text(form, "apparatus")) or power:
        changes["dispatch"] = {fields.required(unit, "Apparatus"): fields.required(power or None, "P or Q")}
    if (line := fields.text(form, "compensated")) or "compensation" in figures:
        percent = fields.required(figures.get("compensation"), _FIGURES["compensation"])
        changes["compensation"] = {fields.required(line, "Compensated line"): percent / 100}
    if "load_scale" in figures:
        changes["load_scale"] = figures["load_scale"]
    if not changes:
        raise InputError("The scenario changes nothing. Give it an outage, a power, a load or a compensation")
    name = fields.required(fields.text(form, "name"), "Scenario's name").strip()
    category = (fields.text(form, "category") or "").strip() or None
    return validate(Scenario, {"name": name, "category": category, **changes})


def _scenarios_page(
    visit: Visit, study: str, paging: Paging, entered: Mapping[str, str], error: GreyboxError | None = None
) -> Response:
    services, caller = visit.services, visit.caller
    known = fields.everything(partial(scenarios.listing, services, caller, study))
    network = networks.get(services, caller, study)
    return page(
        visit,
        "console/study/scenarios.html",
        error,
        study=studies.get(services, caller, study),
        scenarios=fields.one_page([entry for entry in known if not entry.set_apart], paging),
        unsolved=sum(entry.error is not None and not entry.set_apart for entry in known),
        set_apart=[entry for entry in known if entry.set_apart],
        lines=list(dict.fromkeys(branch.part_of or branch.id for branch in network.all_branches)),
        apparatus=[unit.id for unit in network.apparatus],
        labels=_FIGURES,
        entered=entered,
        paging=paging,
    )
