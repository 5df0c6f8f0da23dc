"""Reading and writing a case, which is a network with its vendors' submissions."""

import os
from pathlib import Path

from server.case_folder import Case, case_files, read_case
from server.grid import scenarios
from shared_io.documents import read_document, write_atomic
from shared_schema.errors import InputError
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.scenario import Scenario
from shared_schema.submission import Submission

__all__ = ["Case", "read_case"]

# A case, a network whose apparatus all have dynamic records or stand-ins, or the path of a case folder.
AnyCase = Case | Network | Path | str


def read_network(path: Path | str) -> Network:
    return read_document(Network, path)


def read_submission(path: Path | str) -> Submission:
    return read_document(Submission, path)


def write_case(case: AnyCase, folder: Path | str) -> None:
    """Writes a case folder for the commands to read. It must be new or empty."""
    case, folder = loaded(case), Path(folder)
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise InputError(f"{folder}: is in use; name a new or empty folder")
    for name, content in case_files(case.network, case.submissions, AnalysisOptions()).items():
        write_atomic(folder / name, content)


def apply_scenario(case: AnyCase, scenario: Scenario) -> Case:
    """The case as the scenario changes it, without the submissions of any apparatus that it removes."""
    case = loaded(case)
    kept = [submission for submission in case.submissions if submission.apparatus not in scenario.remove]
    return Case(scenarios.apply_scenario(case.network, scenario), kept)


def demonstration_case() -> Case:
    """The 68-bus grid of `greybox demo`, with spectra made here and now from its vendors' models."""
    import tomllib

    from server.grid.power_flow import solve_power_flow
    from shared_io.demonstration import VENDORS, demonstration_network, vendor_settings
    from vendor_agent.frequencies import DEFAULT_BAND
    from vendor_agent.settings import Settings, SettingsFile
    from vendor_agent.sources import open_source

    network = demonstration_network()
    points, submissions = solve_power_flow(network).operating_points, []
    for vendor in VENDORS:
        file = SettingsFile.model_validate(tomllib.loads(vendor_settings(vendor)))
        for name in file.apparatus:
            source = open_source(name, Settings(Path(), file).of(name), Path())
            submissions.append(source.submission(points[name], None, DEFAULT_BAND))
    return Case(network, submissions)


def loaded(case: AnyCase) -> Case:
    if isinstance(case, os.PathLike | str):
        return read_case(Path(case))
    if isinstance(case, Network):
        return Case(case, [])
    if not isinstance(case, Case):
        raise InputError(
            f"A case is a Case, a Network or a folder's path, and this is a {type(case).__name__}. "
            "To analyse a model or an array, give it to greybox.make_submission, and put the answer in "
            "Case(network, submissions)"
        )
    if strangers := [type(s).__name__ for s in case.submissions if not isinstance(s, Submission)]:
        raise InputError(
            f"A case holds submissions, and this one holds a {strangers[0]}. "
            "greybox.make_submission makes one from a model or an array"
        )
    return case
