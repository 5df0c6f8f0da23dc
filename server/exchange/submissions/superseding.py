"""Which of an apparatus's earlier submissions a new one replaces.

An analysis takes the submission nearest to its operating point, however old. A spectrum from before a
retuning must not win merely by lying a little nearer, or the verdict would be on an apparatus that is gone.
"""

from collections.abc import Sequence

from server.analysis.model.inputs import distance
from server.exchange.submissions.request_points import Reach, WantedPoint, wanted_points
from server.exchange.submissions.usability import usable
from server.store.tables import SubmissionRow, TerminalRow
from shared_schema.base import Notice
from shared_schema.errors import Code, GreyboxError
from shared_schema.options import AnalysisOptions

# Every upload and every run looks through an apparatus's current submissions, so their number is bounded.
MAX_UNASKED = 200


def supersede(
    new: SubmissionRow, current: Sequence[SubmissionRow], terminal: TerminalRow, options: AnalysisOptions
) -> list[Notice]:
    """Retire those near `new` that answer the same request, and warn of any that stay in use.

    A submission that cannot be used replaces only others that cannot, so that it spoils nothing.
    """
    tolerance, counted, counts = options.tolerance, usable(current, options), bool(usable([new], options))
    points = wanted_points(terminal, counted, tolerance)

    def request_of(row: SubmissionRow) -> WantedPoint:
        return min(points, key=lambda point: distance(row, point.at))

    request, kept = request_of(new), []
    for row in current:
        if (
            Reach.of(tolerance).spans(row, None if terminal.passive else new.all_ports)
            and request_of(row) == request
            and (counts or row not in counted)
        ):
            row.state = "superseded"
        else:
            kept.append(row)
    if len(kept) >= len(points) + MAX_UNASKED:
        message = f"{new.apparatus} has {MAX_UNASKED} more current submissions than requests; withdraw some"
        raise GreyboxError(message, Code.CONFLICT)
    kept = [row for row in kept if row in counted]
    if not counts and any(request_of(row) == request for row in kept):
        message = "An earlier submission stays in use instead; withdraw it if it is outdated"
    elif any(distance(row, request.at) < distance(new, request.at) for row in kept):
        message = (
            "An earlier submission lies nearer to the request and is used instead; withdraw it if outdated"
        )
    elif request.points == terminal.points and 0 < len(kept) < len(counted):
        message = (
            "Earlier submissions at other operating points stay in use; after a retuning, replace them too"
        )
    else:
        return []
    return [Notice(code="earlier-submission-in-use", message=message, apparatus=new.apparatus)]
