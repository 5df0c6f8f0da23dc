"""The scenarios that a file asks for, for a network that is in no study."""

from pathlib import Path

from server.cli.scenario_file import read_scenarios
from server.grid.outages import sort_outages
from shared_schema.network import Network
from shared_schema.scenario import Scenario


def scenarios_in(path: Path | str, network: Network) -> list[Scenario]:
    """The scenarios of a TOML or JSON file, with any branch outages that it asks for.

    If the file says `set_apart`, those that island the grid or have no power flow are left out.
    """
    from server.exchange.studies.scenarios import scenarios_of

    wanted = read_scenarios(Path(path))
    scenarios = scenarios_of(network, wanted)
    return sort_outages(network, scenarios).usable if wanted.set_apart else scenarios
