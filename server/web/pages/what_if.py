"""The operator's page that tries a change on a finished analysis, with no new data from any vendor."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from fastapi import Request, Response

from server.exchange.analyses import analyses, probes
from server.web.pages import fields
from server.web.pages.answers import page, router_for
from server.web.pages.modes import result_sheet
from server.web.pages.visits import SignedIn
from server.web.sheets.what_if import WhatIfSheet, disclosed_parameters
from shared_schema.errors import GreyboxError, InputError, Problem
from shared_schema.probes.what_if import Change
from shared_schema.validation import validate

_FACTORS = {
    "size": "Multiply its size by",
    "value": "Multiply the parameter by",
    "impedance": "Multiply its impedance by",
}

router = router_for("operator", prefix="/console/analyses/{analysis}")


@router.get("/what-if")
def what_if(request: Request, visit: SignedIn, analysis: str, scenario: str | None = None) -> Response:
    """The change is in the query, since it stores nothing and a colleague can then be sent its address."""
    asked = request.query_params
    sheet = result_sheet(visit, analysis, scenario)
    parameters = disclosed_parameters(sheet)
    show = partial(
        page,
        visit,
        "console/what_if.html",
        analysis=analyses.get(visit.services, visit.caller, analysis),
        scenario=scenario,
        sheet=sheet,
        parameters=parameters,
        labels=_FACTORS,
        entered=fields.entered(asked),
    )
    if asked.keys().isdisjoint(_FACTORS):
        return show(answer=None)
    try:
        answer = probes.what_if(visit.services, visit.caller, analysis, _change(asked, parameters), scenario)
    except GreyboxError as error:
        return show(error, answer=None)
    return show(answer=WhatIfSheet(answer, sheet))


def _change(asked: Mapping[str, str], parameters: Mapping[str, tuple[str, str]]) -> Change:
    size, value, impedance = (fields.number(asked, name, label) for name, label in _FACTORS.items())
    change: dict[str, Any] = {}
    if size is not None:
        change["scale"] = {fields.required(fields.text(asked, "apparatus"), "Apparatus"): size}
    if value is not None:
        if (chosen := parameters.get(asked.get("parameter", ""))) is None:
            problem = Problem("Parameter", "is not one that a vendor has disclosed")
            raise InputError("The change cannot be made", problems=[problem])
        change["parameters"] = [{"apparatus": chosen[0], "parameter": chosen[1], "factor": value}]
    if impedance is not None:
        element = fields.required(fields.text(asked, "element"), "Its name")
        change["elements"] = [{"kind": asked.get("kind", "branch"), "id": element, "factor": impedance}]
    if not change:
        raise InputError("Nothing was changed. Give at least one factor, such as 1.2 for a fifth more")
    return validate(Change, change)
