"""The operator's pages of one result: its verdict and modes, and what drives each mode."""

from fastapi import Response
from fastapi.responses import JSONResponse

from server.exchange.analyses import analyses, probes, results, verdicts
from server.web.addresses import mode_address
from server.web.figures import curves
from server.web.figures.network import MAX_DRAWN_BUSES, network_diagram
from server.web.pages.answers import page, router_for
from server.web.pages.visits import SignedIn, Visit
from server.web.sheets.result import ResultSheet
from shared_schema.errors import Code, GreyboxError

# Beyond these, a parameter's effect on the mode is too small to be worth a row.
_MAX_LEVERS = 100

router = router_for("operator", prefix="/console/analyses")


@router.get("/{analysis}/modes/{mode}")
def one_mode(visit: SignedIn, analysis: str, mode: str, scenario: str | None = None) -> Response:
    sheet = result_sheet(visit, analysis, scenario)
    modes = sheet.modes
    if mode == "critical" and modes:
        mode = modes[0].id
    place = next((index for index, listed in enumerate(modes) if listed.id == mode), None)
    if place is None:
        raise GreyboxError("There is no such mode in this result", Code.NOT_FOUND)
    chosen = modes[place]
    network = results.network(visit.services, visit.caller, analysis, scenario)
    steps = {"Previous mode": place - 1, "Next mode": place + 1}
    return page(
        visit,
        "console/mode.html",
        analysis=analyses.get(visit.services, visit.caller, analysis),
        scenario=scenario,
        sheet=sheet,
        mode=chosen,
        neighbours=[
            (name, mode_address(analysis, modes[at].id, scenario))
            for name, at in steps.items()
            if 0 <= at < len(modes)
        ],
        vendors={used.apparatus: used.vendor for used in sheet.result.apparatus},
        diagram=network_diagram(network, chosen, 440),
        duration_s=curves.ringing_seconds(chosen),
        buses=len(network.buses),
        most_buses=MAX_DRAWN_BUSES,
        most_levers=_MAX_LEVERS,
    )


@router.get("/{analysis}/admittance")
def admittance(
    visit: SignedIn, analysis: str, apparatus: str, marked_hz: float = 0, scenario: str | None = None
) -> Response:
    found = probes.admittance(visit.services, visit.caller, analysis, apparatus, scenario)
    return JSONResponse(curves.admittance_bode(found, [marked_hz]))


@router.get("/{analysis}/step-response")
def step_response(
    visit: SignedIn,
    analysis: str,
    apparatus: str,
    duration_s: float | None = None,
    scenario: str | None = None,
) -> Response:
    found = probes.step_response(visit.services, visit.caller, analysis, apparatus, scenario, "d", duration_s)
    return JSONResponse(curves.step_response(found))


def result_sheet(visit: Visit, analysis: str, scenario: str | None) -> ResultSheet:
    result = results.result(visit.services, visit.caller, analysis, scenario)
    return ResultSheet.of(result, verdicts.report(visit.services, visit.caller, analysis), scenario)
