"""A limit and its root locus, as one HTML file that holds its own assets."""

from server.export.limit import QUANTITY_NAMES, amount, headline, remarks
from server.web.figures.locus import root_locus
from server.web.reports import standalone
from shared_schema.probes.limit_search import Limit


def limit_report(limit: Limit) -> str:
    quantity = limit.request.quantity
    return standalone(
        "reports/limit.html",
        limit=limit,
        headline=headline(limit),
        remarks=list(remarks(limit)),
        quantity=QUANTITY_NAMES[quantity],
        steps=[(amount(quantity, step.value), step) for step in limit.steps],
        drawing=root_locus(limit),
    )
