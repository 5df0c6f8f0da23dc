"""What has been released keeps working. The routes have their own test, against `docs/openapi.json`."""

import inspect

import pytest
from typer.main import get_command

import greybox
from server.cli.app import build
from tests.support.command_listing import LISTING, breaks, listing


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
    assert {*released, *documents.split(), *others.split()} == set(greybox.__all__)
