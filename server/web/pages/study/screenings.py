"""Outage screening: starting one for a plant, following it, and turning its worst outages into scenarios."""

from collections.abc import Mapping

from fastapi import Response

from server.exchange.analyses import screenings
from server.exchange.studies import networks, scenarios, studies
from server.web import wording
from server.web.addresses import address
from server.web.pages import fields
from server.web.pages.answers import FORM_CHECK, page, router_for, see
from server.web.pages.fields import Paged
from server.web.pages.study.common import study_address
from server.web.pages.visits import Form, SignedIn, Visit
from server.web.sheets.screening import ScreeningSheet
from shared_schema.errors import GreyboxError, InputError
from shared_schema.messages import Paging
from shared_schema.probes.screening import ScreenRequest
from shared_schema.validation import validate

_COUNTS = {"confirm": "Solve the worst in full", "pairs": "Screen pairs among the worst"}
_WORST = "How many of the worst"

router = router_for("operator", prefix="/console")


@router.get("/studies/{study}/screenings")
def all_screenings(visit: SignedIn, study: str, paging: Paged) -> Response:
    return _screenings_page(visit, study, paging, {})


@router.post("/studies/{study}/screenings")
def start(visit: SignedIn, study: str, form: Form) -> Response:
    try:
        counts = {name: fields.count(form, name, label) or 0 for name, label in _COUNTS.items()}
        wanted = validate(ScreenRequest, {"apparatus": fields.text(form, "apparatus"), **counts})
        started = screenings.start(visit.services, visit.caller, study, wanted)
    except GreyboxError as error:
        return _screenings_page(visit, study, Paging(), fields.entered(form), fields.labelled(error, _COUNTS))
    return see(address("/console/screenings/{}", started.id))


@router.get("/screenings/{screening}")
def one_screening(visit: SignedIn, screening: str, paging: Paged, find: str = "") -> Response:
    info = screenings.get(visit.services, visit.caller, screening)
    shown = {"study": studies.get(visit.services, visit.caller, info.study), "screening": info}
    if info.status != "done":
        return page(
            visit, "console/study/screening.html", None, **shown, sheet=None, progress=wording.progress(info)
        )
    sheet = ScreeningSheet(screenings.result(visit.services, visit.caller, screening))
    return page(
        visit,
        "console/study/screening.html",
        None,
        **shown,
        sheet=sheet,
        outages=fields.one_page(sheet.ranked(find), paging),
        worst_label=_WORST,
        paging=paging,
        find=find,
    )


@router.get("/screenings/{screening}/progress")
def live_progress(visit: SignedIn, screening: str) -> dict[str, object]:
    return wording.progress(screenings.get(visit.services, visit.caller, screening))


@router.post("/screenings/{screening}/cancel", dependencies=FORM_CHECK)
def cancel(visit: SignedIn, screening: str) -> Response:
    screenings.cancel(visit.services, visit.caller, screening)
    return see(address("/console/screenings/{}", screening))


@router.post("/screenings/{screening}/delete", dependencies=FORM_CHECK)
def delete(visit: SignedIn, screening: str) -> Response:
    study = screenings.get(visit.services, visit.caller, screening).study
    screenings.delete(visit.services, visit.caller, screening)
    return see(study_address(study, "/screenings"))


@router.post("/screenings/{screening}/scenarios")
def add_worst(visit: SignedIn, screening: str, form: Form) -> Response:
    study = screenings.get(visit.services, visit.caller, screening).study
    sheet = ScreeningSheet(screenings.result(visit.services, visit.caller, screening))
    if not (worst := fields.count(form, "worst", _WORST)):
        raise InputError("Give the number of outages to add, which is at least 1")
    scenarios.add(visit.services, visit.caller, study, sheet.as_scenarios(worst))
    return see(study_address(study))


def _screenings_page(
    visit: Visit, study: str, paging: Paging, entered: Mapping[str, str], error: GreyboxError | None = None
) -> Response:
    services, caller = visit.services, visit.caller
    units = [unit for unit in networks.get(services, caller, study).apparatus if not unit.passive]
    return page(
        visit,
        "console/study/screenings.html",
        error,
        study=studies.get(services, caller, study),
        screenings=screenings.listing(services, caller, study, paging),
        plants=[unit.id for unit in sorted(units, key=lambda unit: not unit.new)],
        usual=fields.defaults(ScreenRequest),
        labels=_COUNTS,
        entered=entered,
        paging=paging,
    )
