"""Loads what one run analyses. This is slow work, for a child process rather than a request."""

from collections import OrderedDict
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from server.analysis.model.assembly import SolvedGrid, solve_grid
from server.analysis.model.inputs import neighbours, wanted_at
from server.exchange.analyses import compact
from server.grid.scenarios import apply_scenario
from server.store import queries
from server.store.columns import unpack
from server.store.ids import AnalysisId, StudyId
from server.store.paging import count
from server.store.tables import RunRow, SubmissionRow
from shared_schema.errors import Code, GreyboxError, Problem
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.result import Result
from shared_schema.rules import RulePack
from shared_schema.scenario import Scenario
from shared_schema.submission import Submission

# A sweep uses the same submissions again and again, and parsing them would take a good part of each run.
# This counts their stored size; parsed, they take about six times as much.
_KEPT_BYTES = 48 * 2**20
_parsed: OrderedDict[str, tuple[Submission, int]] = OrderedDict()
# The base case of the latest sweep, by its run's id. A large one takes seconds to parse.
_bases: dict[str, Result] = {}


@dataclass(frozen=True)
class RunInputs:
    scenario: str | None
    category: str | None
    network: Network
    solved: SolvedGrid
    submissions: list[Submission]
    options: AnalysisOptions
    pack: RulePack
    in_large_sweep: bool


def network_of(session: Session, run: RunRow) -> Network:
    """As the run's scenario changes it."""
    analysis = queries.analysis(session, AnalysisId(run.analysis))
    network = queries.network(session, StudyId(analysis.study), analysis.revision)
    return (
        apply_scenario(network, Scenario.model_validate_json(run.definition)) if run.definition else network
    )


def category_of(run: RunRow) -> str | None:
    """That of its scenario, by which a rule may judge some cases and not others."""
    return Scenario.model_validate_json(run.definition).category if run.definition else None


def load(session: Session, run_id: str) -> RunInputs:
    """Raises if the case has no power flow, or a submission that it uses was withdrawn."""
    run = session.get_one(RunRow, run_id)
    analysis = queries.analysis(session, AnalysisId(run.analysis))
    options = AnalysisOptions.model_validate_json(analysis.options)
    pack = RulePack.model_validate_json(analysis.rules)
    network = network_of(session, run)
    solved = solve_grid(network)
    submitted = queries.by_apparatus(queries.inputs(session, AnalysisId(run.analysis)))
    # These rules solve the grid again without the new apparatus, or look for scans at stated points.
    needs_all = any(
        rule.kind == "connection" or rule.new_only or getattr(rule, "operating_points", None)
        for rule in pack.rules
    )
    rows = []
    for unit in network.apparatus:
        used = neighbours(submitted[unit.id], wanted_at(unit, solved.flow), options.tolerance)
        rows += used
        if needs_all or not used:
            # With none near enough, the analysis is given the others so that it can say how far they are.
            rows += [row for row in submitted[unit.id] if row not in used and row.state != "withdrawn"]
    cases = count(session, select(RunRow.id).filter_by(analysis=run.analysis))
    in_large_sweep = run.scenario is not None and cases > compact.EXACT_UP_TO_CASES
    return RunInputs(
        run.scenario, category_of(run), network, solved, parsed(rows), options, pack, in_large_sweep
    )


def base_result(session: Session, run_id: str) -> Result | None:
    """The modes of the base case, from which a scenario's search can start.

    None while the base case runs: the other workers then search from scratch, and do not stand idle.
    """
    analysis = session.get_one(RunRow, run_id).analysis
    base = session.scalar(select(RunRow).filter_by(analysis=analysis, position=0, status="done"))
    if base is None:
        return None
    if (kept := _bases.get(base.id)) is None:
        whole = unpack(Result, base.result or b"")
        modes = [mode.model_copy(update={"participants": [], "elements": []}) for mode in whole.modes]
        kept = whole.model_copy(update={"modes": modes})
        _bases.clear()
        _bases[base.id] = kept
    return kept


def parsed(rows: list[SubmissionRow]) -> list[Submission]:
    """Their documents. Raises if one was withdrawn."""
    problems = [
        Problem(r.apparatus, f"{r.vendor} withdrew its spectrum") for r in rows if r.state == "withdrawn"
    ]
    if problems:
        raise GreyboxError(
            "Spectra that this analysis uses were withdrawn", Code.MISSING_SUBMISSION, problems
        )
    return [_submission(row) for row in rows]


def _submission(row: SubmissionRow) -> Submission:
    entry = _parsed.pop(row.digest, None) or (unpack(Submission, row.document or b""), row.size)
    _parsed[row.digest] = entry
    while sum(size for _, size in list(_parsed.values())) > _KEPT_BYTES:
        _parsed.popitem(last=False)
    return entry[0]
