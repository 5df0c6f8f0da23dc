"""A study's vendors and apparatus: invitations, who owns what, and stand-ins."""

from collections.abc import Mapping
from typing import Any

from fastapi import Request, Response

from server.exchange.access import invitations
from server.exchange.studies import networks, studies
from server.exchange.submissions import black_boxes
from server.web.pages import fields
from server.web.pages.answers import FORM_CHECK, page, router_for, see
from server.web.pages.fields import Paged
from server.web.pages.study.common import every_apparatus, study_address, vendor_tokens
from server.web.pages.visits import Form, SignedIn, Visit
from server.web.sheets.vendors import lacks_a_vendor, vendor_rows
from shared_schema.errors import Code, GreyboxError
from shared_schema.messages import NewInvitation
from shared_schema.network import GRID_FOLLOWING, PLACEHOLDER_VENDOR, StandIn
from shared_schema.study import NetworkChanges
from shared_schema.validation import validate

_STAND_IN_FIGURES = {"base_mva": "Its base (MVA)", "r": "Its resistance (pu)", "x": "Its reactance (pu)"}

router = router_for("operator", prefix="/console/studies/{study}")


@router.get("/vendors")
def vendors(visit: SignedIn, study: str, paging: Paged, find: str = "") -> Response:
    network = networks.get(visit.services, visit.caller, study)
    units = {unit.id: unit for unit in network.apparatus}
    apparatus = every_apparatus(visit, study)
    wanted = find.strip().casefold()
    found = [
        u for u in apparatus if any(wanted in name.casefold() for name in (u.apparatus, u.vendor, u.bus))
    ]
    found.sort(key=lambda unit: (unit.state != "owed", unit.state != "submitted"))
    return page(
        visit,
        "console/study/vendors.html",
        study=studies.get(visit.services, visit.caller, study),
        vendors=vendor_rows(apparatus, vendor_tokens(visit, study)),
        unassigned=[u.apparatus for u in apparatus if lacks_a_vendor(u)],
        black_boxes=black_boxes.requests(visit.services, visit.caller, study),
        apparatus=fields.one_page(found, paging),
        units=units,
        paging=paging,
        find=find,
    )


@router.post("/invitations")
def invite(request: Request, visit: SignedIn, study: str, form: Form) -> Response:
    """Answers with the page itself: after a redirection, the link would have to be kept somewhere."""
    wanted = validate(NewInvitation, {"vendor": fields.text(form, "vendor")})
    invitation = invitations.invite(visit.services, visit.caller, study, wanted, str(request.base_url))
    info = studies.get(visit.services, visit.caller, study)
    return page(visit, "console/study/invitation.html", study=info, invitation=invitation)


@router.post("/stand-ins", dependencies=FORM_CHECK)
def stand_in_for_unassigned(visit: SignedIn, study: str) -> Response:
    """For each apparatus that has no vendor and no model: a converter's stand-in, or else a machine's."""
    lacking = {unit.apparatus for unit in every_apparatus(visit, study) if lacks_a_vendor(unit)}
    stand_ins: dict[str, StandIn | None] = {
        unit.id: StandIn(kind="grid-following" if unit.technology in GRID_FOLLOWING else "generic")
        for unit in networks.get(visit.services, visit.caller, study).apparatus
        if unit.id in lacking
    }
    networks.change(visit.services, visit.caller, study, NetworkChanges(stand_ins=stand_ins))
    return see(study_address(study))


@router.get("/apparatus")
def one_apparatus(visit: SignedIn, study: str, name: str) -> Response:
    """The name is in the query, since it may hold a slash."""
    return _apparatus_page(visit, study, name, {})


@router.post("/apparatus")
def change_apparatus(visit: SignedIn, study: str, form: Form) -> Response:
    name = fields.required(fields.text(form, "name"), "Apparatus")
    try:
        vendor = (fields.text(form, "vendor") or PLACEHOLDER_VENDOR).strip()
        changes = validate(NetworkChanges, {"vendors": {name: vendor}, "stand_ins": {name: _stand_in(form)}})
        networks.change(visit.services, visit.caller, study, changes)
    except GreyboxError as error:
        return _apparatus_page(visit, study, name, fields.entered(form), error)
    return see(study_address(study, "/vendors"))


def _stand_in(form: Mapping[str, object]) -> dict[str, Any] | None:
    if (kind := fields.text(form, "kind")) is None:
        return None
    return {"kind": kind, **fields.numbers(form, _STAND_IN_FIGURES)}


def _apparatus_page(
    visit: Visit, study: str, name: str, entered: Mapping[str, str], error: GreyboxError | None = None
) -> Response:
    network = networks.get(visit.services, visit.caller, study)
    unit = next((unit for unit in network.apparatus if unit.id == name), None)
    if unit is None:
        raise GreyboxError("There is no such apparatus in this study", Code.NOT_FOUND)
    return page(
        visit,
        "console/study/apparatus.html",
        error,
        study=studies.get(visit.services, visit.caller, study),
        unit=unit,
        stand_in=unit.stand_in or StandIn(kind="generic"),
        labels=_STAND_IN_FIGURES,
        entered=entered,
    )
