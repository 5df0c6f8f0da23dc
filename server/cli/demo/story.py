"""The case study of Zhu, Gu, Li and Green, step by step."""

import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path

from server.cli.demo import narration
from server.cli.demo.narration import heading, say
from server.cli.demo.parties import Analysis, Operator, Vendors, first_token, save_token
from server.cli.demo.processes import running_server
from shared_io.demonstration import RETUNED, VENDORS, demonstration_network
from shared_io.http import Connection
from shared_io.terminal import progress
from shared_schema.errors import InputError
from shared_schema.study import StudyInfo

_TARGET = 0.1
_MAX_ROUNDS = 5


def run_demonstration() -> None:
    started = time.monotonic()
    folder = _new_folder()
    heading(1, "The operator starts a server and creates a study")
    with ExitStack() as stack:
        with progress("Starting the server"):
            url = stack.enter_context(running_server(folder / "server.log"))
            token = first_token()
        save_token(folder / "operator", token)
        connection = stack.enter_context(Connection(url, token))
        taken = {study.id for study in connection.pages(StudyInfo, "/studies")}
        study = next(name for name in map(_numbered, count(1)) if name not in taken)
        operator, vendors = Operator(connection, study), Vendors(url, folder)
        operator.create_study()
        vendors.join(operator)
        network = demonstration_network()
        say(f"Study {study} at {url}: {len(network.buses)} buses, {len(network.apparatus)} apparatus.")
        detuned = _first_analysis(operator, vendors)
        operator.export_case(detuned, folder / "case")
        advised = _follow_advice(operator, vendors, detuned)
        retuned = _retune_as_in_the_paper(operator, vendors)
    heading(6, "The three modes' damping, before and after")
    narration.show_summary({"Detuned": detuned, "After advise": advised, "Paper's retuning": retuned})
    narration.show_next_steps(folder, study, vendors.settings["corvid"], time.monotonic() - started)


def _first_analysis(operator: Operator, vendors: Vendors) -> Analysis:
    heading(2, "Each vendor's agent sends spectra; the models stay at home")
    for vendor, answer in vendors.run(VENDORS, "sync").items():
        say(f"{vendor}: {', '.join(receipt['apparatus'] for receipt in answer['receipts'])}")
    heading(3, "The operator analyses the grid and releases each vendor's part")
    analysis = operator.analyse_and_release()
    narration.show_views(analysis, vendors.run(VENDORS, "results"))
    return analysis


def _follow_advice(operator: Operator, vendors: Vendors, analysis: Analysis) -> Analysis:
    heading(4, f"Vendors follow `greybox-vendor advise` towards {_TARGET:.0%} damping")
    for number in range(1, _MAX_ROUNDS + 1):
        answers = vendors.run(_owners_under_target(analysis), "advise", "--apply", "--target", str(_TARGET))
        steps = {vendor: advice for vendor, advice in answers.items() if advice["changes"]}
        if not steps:
            break
        vendors.settings |= {vendor: advice["settings_file"] for vendor, advice in steps.items()}
        analysis = operator.analyse_and_release()
        narration.show_round(number, steps, analysis)
    return analysis


def _owners_under_target(analysis: Analysis) -> list[str]:
    modes = narration.story_modes(analysis)
    poor = {leader for leader, mode in modes.items() if mode and mode.damping_ratio < _TARGET}
    return sorted({used.vendor for used in analysis.result.apparatus if used.apparatus in poor})


def _retune_as_in_the_paper(operator: Operator, vendors: Vendors) -> Analysis:
    heading(5, "For comparison, the vendors apply the paper's own retuning")
    owners = sorted({a.vendor for a in demonstration_network().apparatus if a.id in RETUNED})
    say(
        ", ".join(
            f"{name} {key} = {value:g}" for name, changes in RETUNED.items() for key, value in changes.items()
        )
    )
    vendors.write_settings(owners, "vendor.retuned.toml", RETUNED)
    vendors.run(owners, "sync")
    return operator.analyse_and_release()


def _new_folder() -> Path:
    """A second run gets a folder and a study of its own, and changes nothing of the first."""
    number = 1
    while True:
        folder = Path(_numbered(number))
        try:
            folder.mkdir()
        except FileExistsError:
            number += 1
        except OSError as error:
            raise InputError(
                f"Cannot write here ({error.strerror}); run this in a folder of your own"
            ) from None
        else:
            return folder


def _numbered(number: int) -> str:
    return "demo" if number == 1 else f"demo-{number}"
