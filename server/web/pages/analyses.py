"""The operator's pages of an analysis as a whole: progress, scenarios, findings, evidence and comparison."""

from functools import partial

from fastapi import Response

from server.exchange.analyses import analyses, results, verdicts
from server.web.addresses import address, finding_address, mode_address
from server.web.figures.poles import pole_shifts
from server.web.pages import fields
from server.web.pages.answers import FORM_CHECK, page, router_for, see
from server.web.pages.compliance import CauseListing
from server.web.pages.fields import Paged
from server.web.pages.modes import result_sheet
from server.web.pages.overview import compliance_sheet
from server.web.pages.visits import SignedIn
from server.web.sheets.sweep import SweepSheet
from server.web.wording import progress
from shared_schema.concern import concern
from shared_schema.errors import GreyboxError

router = router_for("operator", prefix="/console/analyses/{analysis}")


@router.get("/progress")
def live_progress(visit: SignedIn, analysis: str) -> dict[str, object]:
    return progress(analyses.get(visit.services, visit.caller, analysis))


@router.post("/cancel", dependencies=FORM_CHECK)
def cancel(visit: SignedIn, analysis: str) -> Response:
    analyses.cancel(visit.services, visit.caller, analysis)
    return see(address("/console/analyses/{}", analysis))


@router.get("/scenarios")
def scenarios(visit: SignedIn, analysis: str) -> Response:
    services, caller = visit.services, visit.caller
    sheet = SweepSheet(
        fields.everything(partial(analyses.runs, services, caller, analysis)),
        results.tracks(services, caller, analysis),
        verdicts.report(services, caller, analysis).findings,
        results.network(services, caller, analysis).nominal_hz,
        lambda point: mode_address(analysis, point.mode, point.scenario),
    )
    return page(visit, "console/sweep.html", analysis=analyses.get(services, caller, analysis), sheet=sheet)


@router.get("/compliance")
def findings(
    visit: SignedIn, analysis: str, paging: Paged, scenario: str | None = None, cause: int | None = None
) -> Response:
    sheet = compliance_sheet(visit, analysis)
    return page(
        visit,
        "console/findings.html",
        analysis=analyses.get(visit.services, visit.caller, analysis),
        scenario=scenario,
        sheet=sheet,
        listing=CauseListing(sheet.report, paging, cause, scenario),
        finding_address=partial(finding_address, analysis),
    )


@router.get("/evidence")
def evidence(visit: SignedIn, analysis: str, scenario: str | None = None) -> Response:
    info = analyses.get(visit.services, visit.caller, analysis)
    sheet = result_sheet(visit, analysis, scenario)
    return page(visit, "console/evidence.html", analysis=info, scenario=scenario, sheet=sheet)


@router.get("/comparison")
def comparison(
    visit: SignedIn, analysis: str, before: str | None = None, scenario: str | None = None
) -> Response:
    """With the one before it, unless another is named."""
    services, caller = visit.services, visit.caller
    info = analyses.get(services, caller, analysis)
    others = [
        a for a in analyses.listing(services, caller, info.study).items if a.status == "done" and a != info
    ]
    earlier = next((other for other in others if other.created_at < info.created_at), None)
    chosen = analyses.get(services, caller, before) if before else earlier
    show = partial(
        page, visit, "console/comparison.html", analysis=info, scenario=scenario, others=others, before=chosen
    )
    if chosen is None:
        return show(comparison=None)
    try:
        old, new = (result_sheet(visit, side.id, scenario) for side in (chosen, info))
    except GreyboxError as error:
        return show(error, comparison=None)
    changes = results.comparison(services, caller, analysis, chosen.id, scenario, scenario)
    moves = [(c.before.eigenvalue, c.after.eigenvalue) for c in changes.modes if c.before and c.after]
    nominal_hz = new.result.nominal_hz
    return show(
        comparison=changes,
        changes=sorted(
            changes.modes, key=lambda c: min(concern(p, nominal_hz) for p in (c.before, c.after) if p)
        ),
        sheets=[old, new],
        shifts=pole_shifts(old.modes, new.modes, moves, nominal_hz),
    )
