"""The power flows of a study's cases, from which its requests are made."""

from collections.abc import Sequence
from dataclasses import dataclass

from server.analysis.model.assembly import solve_grid
from server.grid.scenarios import apply_scenario
from server.services.services import Services
from shared_schema.errors import Code, GreyboxError, InputError
from shared_schema.messages import Failure
from shared_schema.network import Network
from shared_schema.scenario import Scenario

# Up to this many buses over all cases, solving takes less time than handing it to another process.
_INLINE_BUSES = 10_000
# One core solves power flows about twice as fast as this, whatever the size of the grid.
_BUSES_PER_SECOND = 5_000


@dataclass(frozen=True)
class SolvedCase:
    """[P, Q, V] by apparatus, or else the reason that there is no power flow."""

    points: dict[str, tuple[float, float, float]]
    error: Failure | None = None
    misfits: bool = False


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
        return _solve_all(network, cases)
    return services.numerics.call(_solve_all, network, cases)


def _solve_all(network: Network, cases: Sequence[Scenario | None]) -> list[SolvedCase]:
    return [_solve(network, case) for case in cases]


def _solve(network: Network, scenario: Scenario | None) -> SolvedCase:
    try:
        points = solve_grid(apply_scenario(network, scenario) if scenario else network).flow.operating_points
    except GreyboxError as error:
        return SolvedCase({}, Failure.of(error), misfits=isinstance(error, InputError))
    return SolvedCase({name: (point.p_mw, point.q_mvar, point.v_pu) for name, point in points.items()})
