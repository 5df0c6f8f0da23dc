"""The power flows of a study's cases, from which its requests are made."""

from collections.abc import Sequence
from dataclasses import dataclass

from server.analysis.model.assembly import solve_grid
from server.grid.power_flow import PowerFlow
from server.grid.scenarios import apply_scenario
from server.services.services import Services
from shared_schema.errors import Code, GreyboxError, InputError
from shared_schema.messages import Failure
from shared_schema.network import Apparatus, Network
from shared_schema.ports import OperatingPoint
from shared_schema.scenario import Scenario

# Up to this many buses over all cases, solving takes less time than handing it to another process.
_INLINE_BUSES = 10_000
# One core solves the power flows of a 2,000-bus grid with reactive limits about twice as fast as this.
_BUSES_PER_SECOND = 5_000


@dataclass(frozen=True)
class SolvedCase:
    """By apparatus, P, Q and V of each port in turn; or else the reason that there is no power flow.

    `unknown` names the apparatus and ports to which a stated power flow gives no power. They read zero.
    """

    points: dict[str, tuple[float, ...]]
    error: Failure | None = None
    misfits: bool = False
    unknown: frozenset[tuple[str, str]] = frozenset()


def require_time(services: Services, network: Network, scenarios: int) -> None:
    """Refuse at once what could not be solved before the request's time is up."""
    most = int(_BUSES_PER_SECOND * services.settings.request_seconds / len(network.buses))
    if scenarios > most:
        message = (
            f"A study of {len(network.buses)} buses holds at most {most} scenarios, not {scenarios}. "
            "Screen the outages for your plant, and add only the worst of them"
        )
        raise InputError(message, Code.TOO_LARGE)


def solve_cases(services: Services, network: Network, cases: Sequence[Scenario | None]) -> list[SolvedCase]:
    """None stands for the base case."""
    if len(network.buses) * len(cases) <= _INLINE_BUSES:
        return solve_here(network, cases)
    return services.numerics.call(solve_here, network, cases)


def solve_here(network: Network, cases: Sequence[Scenario | None]) -> list[SolvedCase]:
    return [_solve(network, case) for case in cases]


def _solve(network: Network, scenario: Scenario | None) -> SolvedCase:
    try:
        solved = solve_grid(apply_scenario(network, scenario) if scenario else network)
    except GreyboxError as error:
        return SolvedCase({}, Failure.of(error), misfits=isinstance(error, InputError))
    points = {
        unit.id: tuple(x for p in port_points(solved.flow, unit) for x in (p.p_mw, p.q_mvar, p.v_pu))
        for unit in network.apparatus
        if unit.id in solved.flow.ports
    }
    unknown = {
        (name, p.id) for name, ports in solved.flow.ports.items() for p in ports if not p.operating_point
    }
    return SolvedCase(points, unknown=frozenset(unknown))


def port_points(flow: PowerFlow, unit: Apparatus) -> tuple[OperatingPoint, ...]:
    """In the network's order. Where a stated power flow gives no power, the point has only its voltage."""
    return tuple(
        port.operating_point
        or OperatingPoint(p_mw=0.0, q_mvar=0.0, v_pu=float(abs(flow.voltage[flow.bus_index[bus]])))
        for port, bus in zip(flow.ports[unit.id], unit.buses, strict=True)
    )
