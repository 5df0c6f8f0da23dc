"""The operator's page of one plant's terminal: the plant against the rest of the grid."""

from functools import partial

from fastapi import Response

from server.exchange.analyses import analyses, probes, results
from server.web.addresses import mode_address
from server.web.pages.answers import page, router_for
from server.web.pages.modes import result_sheet
from server.web.pages.visits import SignedIn
from server.web.sheets.terminal import TerminalSheet
from shared_schema.errors import GreyboxError

router = router_for("operator", prefix="/console/analyses/{analysis}")


@router.get("/terminal")
def terminal(
    visit: SignedIn,
    analysis: str,
    apparatus: str | None = None,
    port: str | None = None,
    scenario: str | None = None,
) -> Response:
    """By default that of a new plant, or else of the apparatus that leads the worst mode."""
    services, caller = visit.services, visit.caller
    sheet = result_sheet(visit, analysis, scenario)
    units = {
        u.id: u for u in results.network(services, caller, analysis, scenario).apparatus if not u.passive
    }
    leaders = (mode.participants[0].apparatus for mode in sheet.detailed)
    chosen = apparatus or next(iter([*(u.id for u in units.values() if u.new), *leaders, *units]), None)
    show = partial(
        page,
        visit,
        "console/terminal.html",
        analysis=analyses.get(services, caller, analysis),
        scenario=scenario,
        units=units,
        chosen=chosen,
    )
    if chosen is None:
        return show(pictures=None)
    try:
        view = probes.terminal(services, caller, analysis, chosen, scenario, port)
    except GreyboxError as error:
        return show(error, pictures=None)
    return show(
        pictures=TerminalSheet(view),
        sheet=sheet,
        parts=sheet.modes_of(chosen),
        mode_address=lambda mode: mode_address(analysis, mode.id, scenario),
    )
