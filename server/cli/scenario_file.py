"""Scenarios in a TOML or JSON file."""

from pathlib import Path

from shared_io.documents import read_settings_file
from shared_schema.study import NewScenarios
from shared_schema.validation import validate


def read_scenarios(path: Path) -> NewScenarios:
    """The file holds `scenarios`, as the route takes them. In JSON a bare list of them will do."""
    data = read_settings_file(path)
    return validate(NewScenarios, {"scenarios": data} if isinstance(data, list) else data, str(path))
