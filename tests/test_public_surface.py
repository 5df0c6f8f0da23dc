"""What has been released keeps working. The routes have their own test, against `docs/openapi.json`."""

import inspect
import re

import pytest
from typer.main import get_command

import greybox
from server.cli.app import build
from tests.support.command_listing import LISTING, breaks, listing

# The names that came after release 0.1.0. A function keeps these arguments, in this order.
ADDED = {
    "add_plant": "network plant",
    "admittance": "case apparatus options processes",
    "apply_scenario": "case scenario",
    "branch_outages": "case",
    "Client": "url token ca_file client_certificate client_key",
    "demonstration_case": "",
    "draw_network": "network result mode",
    "import_network": "path dyr vendors name nominal_hz base_mva enforce_q_limits split_lines_hz stand_in",
    "limit": "case quantity subject rules scenarios low high x_over_r options processes progress",
    "make_submission": "model apparatus operating_point",
    "power_flow": "case",
    "read_scenarios": "path case",
    "report": "case path rules options processes",
    "screen": "case apparatus confirm pairs min_share from_hz to_hz options processes progress",
    "step_response": "case apparatus axis port duration_s options processes",
    "terminal": "case apparatus port options processes",
    "write_case": "case folder",
    **dict.fromkeys(["AdmittanceCurves", "ImportedNetwork", "Limit", "PowerFlow", "Screening"], ""),
    **dict.fromkeys(["ImportOptions", "NewPlant", "OperatingPoint", "Port", "ScreenRequest"], ""),
    **dict.fromkeys(["NetworkChanges", "NewScenarios", "StandInChanges", "StudySettings"], ""),
    **dict.fromkeys(["ServerError", "StepResponse", "TerminalView"], ""),
}


def test_the_command_line_keeps_all_that_is_listed():
    committed, current = LISTING.read_text("utf-8"), listing()
    assert breaks(committed, current) == []
    assert committed == current, "run `./run dev python -m tests.support.command_listing`"


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("`--z-at mode,axis`", "`--z-at mode`", "greybox analyse: lost --z-at axis"),
        ("`--junit`", "**`--junit`**", "greybox check: now requires --junit"),
        ("`greybox check [CASE]`", "`greybox check CASE`", "greybox check: now requires argument 1"),
        ("`greybox worker`", "`greybox work`", "greybox worker: lost the command"),
    ],
)
def test_a_break_is_noticed(old, new, found):
    committed = LISTING.read_text("utf-8")
    assert found in breaks(committed, committed.replace(old, new))


def test_each_command_is_found_without_loading_the_others():
    everything = get_command(build()).commands
    for name in everything:
        assert name in (alone := get_command(build(name)).commands)
        assert len(alone) < len(everything)


def test_the_python_api_keeps_its_names_and_arguments():
    released = {
        "analyse": ["case", "options"],
        "check": ["case", "rules", "scenarios", "options"],
        "what_if": ["case", "change", "options"],
        "compare": ["before", "after"],
        "read_case": ["folder"],
        "read_network": ["path"],
        "read_submission": ["path"],
        "Case": ["network", "submissions"],
    }
    for name, arguments in released.items():
        assert list(inspect.signature(getattr(greybox, name)).parameters)[: len(arguments)] == arguments
    documents = "AnalysisOptions Change Comparison ComplianceReport Network Result RulePack"
    others = "Scenario Submission WhatIf AnalysisError Code GreyboxError InputError __version__"
    assert {*released, *documents.split(), *others.split(), *ADDED} == set(greybox.__all__)
    for name, arguments in ADDED.items():
        if arguments:
            assert " ".join(inspect.signature(getattr(greybox, name)).parameters).startswith(arguments)


def test_every_public_name_is_documented():
    page = (LISTING.parent / "python.md").read_text("utf-8")
    assert [name for name in greybox.__all__ if not re.search(rf"`(greybox\.)?{name}\b", page)] == []
