"""The operator's page of one plant's terminal: the plant against the rest of the grid."""

from functools import partial

from fastapi import Response

from server.exchange.analyses import analyses, probes, results
from server.export.terminal import PHASE_HEADER, facts, phase_rows
from server.web.addresses import mode_address
from server.web.figures import terminal as drawn
from server.web.pages.answers import page, router_for
from server.web.pages.modes import result_sheet
from server.web.pages.visits import SignedIn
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
        return show(view=None)
    try:
        view = probes.terminal(services, caller, analysis, chosen, scenario, port)
    except GreyboxError as error:
        return show(error, view=None)
    return show(
        view=view,
        facts=facts(view),
        drawn=drawn,
        phase_header=PHASE_HEADER,
        phase_rows=phase_rows(view),
        sheet=sheet,
        parts=sheet.modes_of(chosen),
        mode_address=lambda mode: mode_address(analysis, mode.id, scenario),
    )
