"""A case folder's requests, for vendors who have no server. They are made just as a study's are."""

import hashlib
import json
from collections.abc import Sequence

from server.case_folder import Case
from server.exchange.studies.solving import solve_here
from server.exchange.studies.terminals import terminals_of
from server.exchange.submissions.requests import requests_for
from server.exchange.submissions.submissions import new_row
from server.store import queries
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import InputError, Problem
from shared_schema.network import PLACEHOLDER_VENDOR
from shared_schema.scenario import Scenario
from shared_schema.study import StudySettings


def folder_requests(
    study: str, case: Case, settings: StudySettings, scenarios: Sequence[Scenario] = ()
) -> dict[str, list[SpectrumRequest]]:
    """By vendor. Raises if the base case has no power flow; a scenario that has none asks for nothing."""
    base, *others = solve_here(case.network, [None, *scenarios])
    if base.error:
        raise base.error.as_error()
    solved = {scenario.name: found for scenario, found in zip(scenarios, others, strict=True)}
    if faults := [
        Problem(name, str(c.error.as_error())) for name, c in solved.items() if c.error and c.misfits
    ]:
        raise InputError("The scenarios do not fit the network", problems=faults)
    terminals = {
        row.apparatus: row for row in terminals_of(study, case.network, base, solved, settings.rules)
    }
    sent = queries.by_apparatus(
        [new_row(terminals[s.apparatus], s, s.digest()) for s in case.submissions if s.apparatus in terminals]
    )
    found: dict[str, list[SpectrumRequest]] = {}
    for name, terminal in sorted(terminals.items()):
        # There is nobody to ask about a unit that has no vendor, and its stand-in serves.
        if not (terminal.vendor == PLACEHOLDER_VENDOR and terminal.has_stand_in):
            for request in requests_for(terminal, sent[name], settings, _id_of):
                found.setdefault(terminal.vendor, []).append(request)
    return found


def _id_of(*meaning: object) -> str:
    """It needs no key, since it is made only of what the request itself shows."""
    return hashlib.sha256(json.dumps(meaning).encode()).hexdigest()[:16]
