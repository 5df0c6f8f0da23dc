"""Which submission stands for each apparatus, and everything that is wrong with them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Protocol, TypeVar

from shared_schema.errors import Code, InputError, Problem
from shared_schema.network import Network
from shared_schema.options import Tolerance
from shared_schema.submission import OperatingPoint, Submission

Finding = tuple[Code, Problem]

# 50 and 60 Hz differ by far more than this, and two spellings of 16⅔ Hz by less.
_SAME_FREQUENCY = 3e-3
# A gap under this, per unit, is the rounding of a stated operating point.
SAME_POINT_PU = 1e-6
# Four points fix a linear function of P, Q and V.
_MOST_NEIGHBOURS = 4


class Located(Protocol):
    """A submission, or a record of one."""

    @property
    def operating_point(self) -> OperatingPoint: ...

    @property
    def base_mva(self) -> float: ...


Candidate = TypeVar("Candidate", bound=Located)


def distance(candidate: Located, point: OperatingPoint) -> float:
    """The largest of the gaps in P, Q and V, per unit on the candidate's base."""
    return max(candidate.operating_point.gap(point, candidate.base_mva))


def nearest(candidates: Iterable[Candidate], point: OperatingPoint, tolerance: Tolerance) -> Candidate | None:
    """The nearest to `point` of those within the tolerance's limits. Their order does not matter."""

    def rank(candidate: Candidate) -> tuple[float, ...]:
        own = candidate.operating_point
        gaps = own.gap(point, candidate.base_mva)
        return max(gaps), sum(gaps), own.p_mw, own.q_mvar, own.v_pu

    return min((c for c in candidates if _is_within(c, point, tolerance)), key=rank, default=None)


def neighbours(
    candidates: Iterable[Candidate], point: OperatingPoint, tolerance: Tolerance
) -> list[Candidate]:
    """Those that an analysis at `point` draws on: the nearest first, then those to interpolate with."""
    left, found = list(candidates), list[Candidate]()
    while len(found) < _MOST_NEIGHBOURS and (best := nearest(left, point, tolerance)) is not None:
        found.append(best)
        left = [other for other in left if other.operating_point != best.operating_point]
        if distance(best, point) < SAME_POINT_PU:
            break
    return found


def mismatches(
    submission: Submission, nominal_hz: float, point: OperatingPoint | None, tolerance: Tolerance
) -> Iterator[Finding]:
    """Why a submission cannot stand for its apparatus at `point`. Each problem's place is a field."""
    if not same_frequency(submission.nominal_hz, nominal_hz):
        cause = f"is {submission.nominal_hz:g} Hz, but the network runs at {nominal_hz:g} Hz"
        yield Code.WRONG_NOMINAL_FREQUENCY, Problem("nominal_hz", cause)
    limits = {"p_mw": tolerance.power_pu, "q_mvar": tolerance.power_pu, "v_pu": tolerance.voltage_pu}
    for field, limit in limits.items() if point else ():
        base = 1.0 if field == "v_pu" else submission.base_mva
        gap = abs(getattr(submission.operating_point, field) - getattr(point, field)) / base
        if gap > limit:
            cause = (
                f"is {gap:.3g} pu from the {getattr(point, field):.6g} that is wanted, and the limit is "
                f"{limit:g} pu; take the spectrum nearer that point"
            )
            yield Code.OPERATING_POINT_MISMATCH, Problem(f"operating_point.{field}", cause)


def submission_problems(network: Network, submission: Submission) -> list[Finding]:
    """Why a submission suits this network at no operating point."""
    if all(apparatus.id != submission.apparatus for apparatus in network.apparatus):
        return [_unknown(submission)]
    return list(_wrong_frequency(network, submission))


def _refusal(findings: Sequence[Finding]) -> InputError:
    """One error with every finding. It takes their code if they agree on one."""
    codes = {code for code, _ in findings}
    code = codes.pop() if len(codes) == 1 else Code.INVALID_INPUT
    return InputError("The submissions do not suit the network", code, [problem for _, problem in findings])


def choose_submissions(
    network: Network,
    points: Mapping[str, OperatingPoint],
    submissions: Sequence[Submission],
    tolerance: Tolerance,
) -> list[Submission | None]:
    """Each apparatus's nearest submission, or None where its stand-in serves. Raises one InputError."""
    offered: dict[str, list[Submission]] = defaultdict(list)
    findings: list[Finding] = []
    for submission in submissions:
        offered[submission.apparatus].append(submission)
        findings += (
            _wrong_frequency(network, submission)
            if submission.apparatus in points
            else [_unknown(submission)]
        )
    chosen = []
    for unit in network.apparatus:
        own, point = offered[unit.id], points[unit.id]
        chosen.append(best := nearest(own, point, tolerance))
        if best is not None:
            findings += _rivals(best, own)
        elif unit.stand_in is None and unit.dynamics is None and own:
            findings.append(_too_far(min(own, key=lambda s: distance(s, point)), point, tolerance))
        elif unit.stand_in is None and unit.dynamics is None:
            cause = "has no submission; ask its vendor for one, or give it a stand-in"
            findings.append((Code.MISSING_SUBMISSION, Problem(f"apparatus {unit.id}", cause)))
    findings += _no_common_band([s for s in chosen if s is not None])
    if findings:
        raise _refusal(findings)
    return chosen


def same_frequency(one_hz: float, other_hz: float) -> bool:
    """Whether two nominal frequencies are the same."""
    return abs(one_hz - other_hz) <= _SAME_FREQUENCY * max(one_hz, other_hz)


def describe(point: OperatingPoint) -> str:
    return f"{point.p_mw:.5g} MW, {point.q_mvar:.5g} Mvar, {point.v_pu:.4g} pu"


def _is_within(candidate: Located, point: OperatingPoint, tolerance: Tolerance) -> bool:
    power, voltage = candidate.operating_point.gap(point, candidate.base_mva)
    return power <= tolerance.power_pu and voltage <= tolerance.voltage_pu


def _place(submission: Submission, field: str) -> str:
    return f"submission of {submission.apparatus}, {field}"


def _unknown(submission: Submission) -> Finding:
    return Code.UNKNOWN_APPARATUS, Problem(
        _place(submission, "apparatus"), "the network has no such apparatus"
    )


def _wrong_frequency(network: Network, submission: Submission) -> Iterator[Finding]:
    for code, problem in mismatches(submission, network.nominal_hz, None, Tolerance.model_construct()):
        yield code, Problem(_place(submission, problem.place), problem.cause)


def _too_far(submission: Submission, point: OperatingPoint, tolerance: Tolerance) -> Finding:
    power, voltage = submission.operating_point.gap(point, submission.base_mva)
    cause = (
        f"{describe(submission.operating_point)} is too far from the solved {describe(point)}: "
        f"{power:.3g} pu in power and {voltage:.3g} pu in voltage, against limits of "
        f"{tolerance.power_pu:g} and {tolerance.voltage_pu:g}; submit a spectrum for the solved point"
    )
    return Code.OPERATING_POINT_MISMATCH, Problem(_place(submission, "operating_point"), cause)


def _rivals(best: Submission, offered: Sequence[Submission]) -> Iterator[Finding]:
    if any(s is not best and s.operating_point == best.operating_point and s != best for s in offered):
        cause = f"two submissions give different data for {describe(best.operating_point)}; remove one"
        yield Code.AMBIGUOUS_INPUT, Problem(_place(best, "operating_point"), cause)


def _no_common_band(chosen: Sequence[Submission]) -> Iterator[Finding]:
    if chosen:
        late, early = (
            max(chosen, key=lambda s: s.frequency_hz[0]),
            min(chosen, key=lambda s: s.frequency_hz[-1]),
        )
        if late.frequency_hz[0] >= early.frequency_hz[-1]:
            cause = (
                f"starts at {late.frequency_hz[0]:g} Hz, but that of {early.apparatus} ends at "
                f"{early.frequency_hz[-1]:g} Hz; the spectra must share a band"
            )
            yield Code.INVALID_INPUT, Problem(_place(late, "frequency_hz"), cause)
