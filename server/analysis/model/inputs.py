"""Which submission stands for each apparatus, and everything that is wrong with them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

from server.grid.power_flow import PowerFlow
from shared_schema.errors import Code, InputError, Problem
from shared_schema.network import Apparatus, Network
from shared_schema.options import DEFAULT_OPTIONS, Tolerance
from shared_schema.ports import SOLE_PORT, OperatingPoint, Port, PortKind
from shared_schema.submission import Submission

Finding = tuple[Code, Problem]

# 50 and 60 Hz differ by far more than this, and two spellings of 16⅔ Hz by less.
_SAME_FREQUENCY = 3e-3
# A gap under this, per unit, is the rounding of a stated operating point.
SAME_POINT_PU = 1e-6
# Four points fix a linear function of P, Q and V.
_MOST_NEIGHBOURS = 4


class Located(Protocol):
    """A submission, or a record of one. If it has `all_ports`, they hold its operating points."""

    @property
    def operating_point(self) -> OperatingPoint | None: ...

    @property
    def base_mva(self) -> float: ...


Candidate = TypeVar("Candidate", bound=Located)
# Where a spectrum is wanted: at one port, at each of several, or anywhere, as for a passive network.
Wanted = OperatingPoint | Sequence[Port] | None


def _sent(candidate: Located) -> list[tuple[str, OperatingPoint | None]]:
    """Each port's id and point, with the AC ports first."""
    ports: Sequence[Port] = sorted(getattr(candidate, "all_ports", ()), key=lambda port: port.kind)
    return [(port.id, port.operating_point) for port in ports] or [(SOLE_PORT, candidate.operating_point)]


def _compared(candidate: Located, wanted: Wanted) -> list[tuple[str, OperatingPoint, OperatingPoint]]:
    """The id, the submitted point and the wanted point of each port at which both are known."""
    sent = _sent(candidate)
    if wanted is None or isinstance(wanted, OperatingPoint):
        points = {sent[0][0]: wanted}
    elif len(wanted) == len(sent) == 1:
        points = {sent[0][0]: wanted[0].operating_point}
    else:
        points = {port.id: port.operating_point for port in wanted}
    return [(name, own, point) for name, own in sent if own and (point := points.get(name))]


def gaps(candidate: Located, wanted: Wanted) -> tuple[float, float]:
    """In power and in voltage, each at the port where it is largest."""
    each = [own.gap(point, candidate.base_mva) for _, own, point in _compared(candidate, wanted)]
    return max((power for power, _ in each), default=0.0), max((voltage for _, voltage in each), default=0.0)


def figures_of(candidate: Located) -> list[tuple[float, float, float]]:
    """Its operating points in a form that can be compared and sorted, whatever the order of its ports."""
    return [(own.p_mw, own.q_mvar, own.v_pu) for _, own in sorted(_sent(candidate)) if own]


def distance(candidate: Located, point: Wanted) -> float:
    """The largest of the gaps in P, Q and V at any port, per unit on the candidate's base."""
    return max(gaps(candidate, point))


def nearest(candidates: Iterable[Candidate], point: Wanted, tolerance: Tolerance) -> Candidate | None:
    """The nearest to `point` of those within the tolerance's limits. Their order does not matter."""
    ranked = [
        ((max(gap), sum(gap), figures_of(candidate)), candidate)
        for candidate in candidates
        if (gap := gaps(candidate, point))[0] <= tolerance.power_pu and gap[1] <= tolerance.voltage_pu
    ]
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def neighbours(candidates: Iterable[Candidate], point: Wanted, tolerance: Tolerance) -> list[Candidate]:
    """Those that an analysis at `point` draws on: the nearest first, then those to interpolate with."""
    left, found = list(candidates), list[Candidate]()
    while len(found) < _MOST_NEIGHBOURS and (best := nearest(left, point, tolerance)) is not None:
        found.append(best)
        left = [other for other in left if figures_of(other) != figures_of(best)]
        if distance(best, point) < SAME_POINT_PU:
            break
    return found


def mismatches(
    submission: Submission, nominal_hz: float, point: Wanted, tolerance: Tolerance
) -> Iterator[Finding]:
    """Why a submission cannot stand for its apparatus at `point`. Each problem's place is a field."""
    if not same_frequency(submission.nominal_hz, nominal_hz):
        cause = f"is {submission.nominal_hz:g} Hz, but the network runs at {nominal_hz:g} Hz"
        yield Code.WRONG_NOMINAL_FREQUENCY, Problem("nominal_hz", cause)
    limits = {"p_mw": tolerance.power_pu, "q_mvar": tolerance.power_pu, "v_pu": tolerance.voltage_pu}
    for name, own, wanted in _compared(submission, point):
        for field, limit in limits.items():
            base = 1.0 if field == "v_pu" else submission.base_mva
            gap = abs(getattr(own, field) - getattr(wanted, field)) / base
            if gap > limit:
                cause = (
                    f"is {gap:.3g} pu from the {getattr(wanted, field):.6g} that is wanted, and the limit is "
                    f"{limit:g} pu; take the spectrum nearer that point"
                )
                yield (
                    Code.OPERATING_POINT_MISMATCH,
                    Problem(f"{_point_field(submission, name)}.{field}", cause),
                )


class Kinded(Protocol):
    """A port, as a network, a power flow or a request gives it."""

    @property
    def id(self) -> str: ...

    @property
    def kind(self) -> PortKind: ...


def ports_match(sent: Sequence[Kinded], ports: Sequence[Kinded]) -> bool:
    """Ports are matched by id, but a sole port needs only to be of the right kind."""
    if len(sent) == len(ports) == 1:
        return sent[0].kind == ports[0].kind
    return {(port.id, port.kind) for port in sent} == {(port.id, port.kind) for port in ports}


def port_problems(
    submission: Submission, ports: Sequence[Kinded], needs_points: bool = False
) -> Iterator[Finding]:
    """Why a submission does not suit an apparatus with these `ports`. Each problem's place is a field."""
    sent = submission.all_ports
    if not ports_match(sent, ports):
        given = f"are {_named(sent)}" if submission.ports else "are not listed, which means one AC port"
        cause = f"{given}, but the network gives {submission.apparatus} {_named(ports)}"
        yield Code.INVALID_INPUT, Problem("ports", cause)
    for port in sent if needs_points else ():
        if port.operating_point is None:
            cause = "is missing; only a passive network or a stated power flow can do without it"
            yield Code.INVALID_INPUT, Problem(_point_field(submission, port.id), cause)


def _named(ports: Sequence[Kinded]) -> str:
    return ", ".join(f"{port.id!r} ({port.kind.upper()})" for port in ports)


def _point_field(submission: Submission, port: str) -> str:
    if not submission.ports:
        return "operating_point"
    return f"ports[{[own.id for own in submission.ports].index(port)}].operating_point"


def submission_problems(network: Network, submission: Submission) -> list[Finding]:
    """Why a submission suits this network at no operating point."""
    unit = next((unit for unit in network.apparatus if unit.id == submission.apparatus), None)
    if unit is None:
        return [_unknown(submission)]
    alone = network.model_copy(update={"apparatus": [unit]})
    return list(_unsuitable(network, unit, alone.connections()[unit.id], submission))


def _refusal(findings: Sequence[Finding]) -> InputError:
    """One error with every finding. It takes their code if they agree on one."""
    codes = {code for code, _ in findings}
    code = codes.pop() if len(codes) == 1 else Code.INVALID_INPUT
    return InputError("The submissions do not suit the network", code, [problem for _, problem in findings])


def wanted_at(unit: Apparatus, flow: PowerFlow) -> Wanted:
    """Where an analysis wants the apparatus's spectrum."""
    return None if unit.passive else flow.ports[unit.id]


def choose_submissions(
    network: Network, flow: PowerFlow, submissions: Sequence[Submission], tolerance: Tolerance
) -> list[Submission | None]:
    """Each apparatus's nearest submission, or None where its stand-in serves. Raises one InputError."""
    offered: dict[str, list[Submission]] = defaultdict(list)
    for submission in submissions:
        offered[submission.apparatus].append(submission)
    units, findings = {unit.id: unit for unit in network.apparatus}, list[Finding]()
    for sent in submissions:
        known = units.get(sent.apparatus)
        findings += _unsuitable(network, known, flow.ports[known.id], sent) if known else [_unknown(sent)]
    chosen = []
    for unit in network.apparatus:
        own, point = offered[unit.id], wanted_at(unit, flow)
        chosen.append(best := nearest(own, point, tolerance))
        if best is not None:
            findings += _duplicates(best, own)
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
    # Rounding to a watt hides the power flow's own rounding.
    p_mw, q_mvar = (round(power, 6) + 0.0 for power in (point.p_mw, point.q_mvar))
    return f"{p_mw:.5g} MW, {q_mvar:.5g} Mvar, {point.v_pu:.4g} pu"


def _place(submission: Submission, field: str) -> str:
    return f"submission of {submission.apparatus}, {field}"


def _unknown(submission: Submission) -> Finding:
    return Code.UNKNOWN_APPARATUS, Problem(
        _place(submission, "apparatus"), "the network has no such apparatus"
    )


def _unsuitable(
    network: Network, unit: Apparatus, ports: Sequence[Kinded], submission: Submission
) -> Iterator[Finding]:
    for code, problem in (
        *mismatches(submission, network.nominal_hz, None, DEFAULT_OPTIONS.tolerance),
        *port_problems(submission, ports, network.power_flow == "solve" and not unit.passive),
    ):
        yield code, Problem(_place(submission, problem.place), problem.cause)


def _too_far(submission: Submission, wanted: Wanted, tolerance: Tolerance) -> Finding:
    def excess(port: tuple[str, OperatingPoint, OperatingPoint]) -> float:
        power, voltage = port[1].gap(port[2], submission.base_mva)
        return max(power / tolerance.power_pu, voltage / tolerance.voltage_pu)

    name, own, point = max(_compared(submission, wanted), key=excess)
    power, voltage = own.gap(point, submission.base_mva)
    cause = (
        f"{describe(own)} is too far from the solved {describe(point)}: "
        f"{power:.3g} pu in power and {voltage:.3g} pu in voltage, against limits of "
        f"{tolerance.power_pu:g} and {tolerance.voltage_pu:g}; submit a spectrum for the solved point"
    )
    return Code.OPERATING_POINT_MISMATCH, Problem(_place(submission, _point_field(submission, name)), cause)


def _duplicates(best: Submission, offered: Sequence[Submission]) -> Iterator[Finding]:
    if any(s is not best and figures_of(s) == figures_of(best) and s != best for s in offered):
        point = _sent(best)[0][1]
        cause = f"two submissions give different data for {describe(point) if point else 'it'}; remove one"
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
