"""Importing a network, solving its power flow, and making scenarios for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from greybox.cases import AnyCase, loaded
from server.cli.case_scenarios import scenarios_in
from server.grid import scenarios
from server.grid.power_flow import solve_power_flow
from shared_schema.display import Displayed
from shared_schema.grid.importing import ImportedNetwork, ImportOptions
from shared_schema.network import StandInKind
from shared_schema.ports import OperatingPoint, Port
from shared_schema.scenario import Scenario
from shared_schema.validation import validate


@dataclass(frozen=True, repr=False)
class PowerFlow(Displayed):
    """A solved power flow. `voltages` are per unit, by bus, and `limited` buses are at a reactive limit.

    `operating_points` holds the point at which each apparatus's spectrum is wanted, for one of its vendor's
    units. For an apparatus with several ports, `ports` has the point of each.
    """

    voltages: dict[str, complex]
    operating_points: dict[str, OperatingPoint]
    ports: dict[str, tuple[Port, ...]]
    limited: tuple[str, ...]


def import_network(
    path: Path | str | Sequence[Path | str],
    *,
    dyr: Path | str | None = None,
    vendors: Path | str | None = None,
    name: str | None = None,
    nominal_hz: float | None = None,
    base_mva: float | None = None,
    enforce_q_limits: bool = False,
    split_lines_hz: float | None = None,
    stand_in: StandInKind | None = None,
) -> ImportedNetwork:
    """What `greybox network import` does. The answer holds the `network`, and notes on what was dropped.

    `dyr` is a file of PSS/E dynamic records, and `vendors` a table that assigns apparatus to vendors.
    """
    from server.grid import importing

    stated = {"name": name, "nominal_hz": nominal_hz, "base_mva": base_mva, "stand_in": stand_in}
    stated |= {"enforce_q_limits": enforce_q_limits, "split_lines_hz": split_lines_hz}
    paths = [Path(path)] if isinstance(path, Path | str) else [Path(each) for each in path]
    return importing.import_network(paths, validate(ImportOptions, stated, "import_network"), vendors, dyr)


def power_flow(case: AnyCase) -> PowerFlow:
    """Raises AnalysisError if there is no solution, and names the island or the bus at fault."""
    flow = solve_power_flow(loaded(case).network)
    voltages = {bus: complex(flow.voltage[k]) for bus, k in flow.bus_index.items()}
    return PowerFlow(voltages, flow.operating_points, flow.ports, flow.limited)


def branch_outages(case: AnyCase) -> list[Scenario]:
    """One scenario for the outage of each line and transformer."""
    return scenarios.branch_outages(loaded(case).network)


def read_scenarios(path: Path | str, case: AnyCase) -> list[Scenario]:
    """The scenarios of a TOML or JSON file, with any outages of the case's branches that it asks for."""
    return scenarios_in(path, loaded(case).network)
