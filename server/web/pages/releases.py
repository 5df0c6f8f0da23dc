"""The operator's preview of what each vendor will see, the release itself, and pre-check kits."""

from functools import partial

from fastapi import Response

from server.exchange.analyses import analyses, results
from server.exchange.releases import kits, releases
from server.web.addresses import address
from server.web.pages.answers import FORM_CHECK, page, router_for, see
from server.web.pages.visits import SignedIn
from server.web.sheets.view import ViewSheet
from server.web.wording import named_vendors
from shared_schema.base import Name

router = router_for("operator", prefix="/console/analyses/{analysis}")


@router.get("/release")
def preview(visit: SignedIn, analysis: str, vendor: str | None = None, mode: str | None = None) -> Response:
    info = analyses.get(visit.services, visit.caller, analysis)
    units = results.network(visit.services, visit.caller, analysis).apparatus
    vendors = named_vendors(sorted({unit.vendor for unit in units}))
    show = partial(page, visit, "console/release.html", analysis=info, vendors=vendors)
    if not vendors:
        return show(preview=None)
    shown = releases.preview(visit.services, visit.caller, analysis, vendor or vendors[0])
    sheet = ViewSheet(shown.view, lambda one: address("", vendor=shown.vendor, mode=one.id) + "#mode", mode)
    own = [unit.id for unit in units if unit.vendor == shown.vendor and not unit.passive]
    given = kits.released_apparatus(visit.services, visit.caller, analysis, shown.vendor)
    return show(preview=shown, sheet=sheet, own_apparatus=own, given_kits=given)


@router.post("/release", dependencies=FORM_CHECK)
def release(visit: SignedIn, analysis: str) -> Response:
    releases.release(visit.services, visit.caller, analysis)
    return see(address("/console/analyses/{}/release", analysis))


@router.get("/kit")
def preview_kit(visit: SignedIn, analysis: str, apparatus: Name) -> Response:
    shown = kits.preview(visit.services, visit.caller, analysis, apparatus)
    info = analyses.get(visit.services, visit.caller, analysis)
    return page(visit, "console/release_kit.html", analysis=info, preview=shown)


@router.post("/kit", dependencies=FORM_CHECK)
def release_kit(visit: SignedIn, analysis: str, apparatus: Name) -> Response:
    shown = kits.release(visit.services, visit.caller, analysis, apparatus)
    return see(address("/console/analyses/{}/release", analysis, vendor=shown.vendor))
