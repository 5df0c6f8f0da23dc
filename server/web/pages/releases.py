"""The operator's preview of what each vendor will see, and the release itself."""

from functools import partial

from fastapi import Response

from server.exchange.analyses import analyses, results
from server.exchange.releases import releases
from server.web.addresses import address
from server.web.pages.answers import FORM_CHECK, page, router_for, see
from server.web.pages.visits import SignedIn
from server.web.sheets.view import ViewSheet

router = router_for("operator", prefix="/console/analyses/{analysis}")


@router.get("/release")
def preview(visit: SignedIn, analysis: str, vendor: str | None = None, mode: str | None = None) -> Response:
    info = analyses.get(visit.services, visit.caller, analysis)
    vendors = sorted(
        {unit.vendor for unit in results.network(visit.services, visit.caller, analysis).apparatus}
    )
    show = partial(page, visit, "console/release.html", analysis=info, vendors=vendors)
    if not vendors:
        return show(preview=None)
    shown = releases.preview(visit.services, visit.caller, analysis, vendor or vendors[0])
    sheet = ViewSheet(shown.view, lambda one: address("", vendor=shown.vendor, mode=one.id) + "#mode", mode)
    return show(preview=shown, sheet=sheet)


@router.post("/release", dependencies=FORM_CHECK)
def release(visit: SignedIn, analysis: str) -> Response:
    releases.release(visit.services, visit.caller, analysis)
    return see(address("/console/analyses/{}/release", analysis))
