"""`greybox screen` and `greybox limit` on a case folder."""

import pytest

from greybox import Case, write_case
from tests.support import outage_grids
from tests.support.commands import greybox


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    grid, folder = outage_grids.wind_corridor(), tmp_path_factory.mktemp("corridor")
    write_case(Case(grid.network, grid.submissions), folder)
    (folder / "stable.toml").write_text(
        'name = "s"\nversion = "1"\n[[rules]]\nid = "g"\nkind = "stability"\n'
    )
    return folder


def test_the_ranking_as_json(folder):
    outages = greybox("screen", folder, "--apparatus", "wind", "--confirm", 1, "--json").json["outages"]
    assert [(o["branch"], o["estimate"], o["stability"]) for o in outages[:1]] == [("tie", False, "unstable")]
    assert all(o["estimate"] and o["short_circuit_ratio"] > 1 for o in outages[1:])


def test_the_printed_ranking_says_which_figures_are_estimates(folder):
    out = greybox("screen", folder, "--apparatus", "wind", "--confirm", 1, "--pairs", 2).out
    rows = {line.split("  ")[0]: line for line in out.splitlines()}
    assert "(grows)" in rows["tie"]
    assert "solved in full" in rows["tie"]
    assert sum("corrected estimate" in row for row in rows.values()) == 11
    assert "Pairs among the worst" in out
    assert "Set apart, since they cut other buses off: steam-e." in out
    assert "wind is radial to the series capacitor of cap-a after the loss of tie." in out


def test_a_limit_under_an_outage_with_its_root_locus(folder, tmp_path):
    (tmp_path / "cases.json").write_text('[{"name": "no tie", "outages": ["tie"]}]')
    flags = (
        "--rules",
        folder / "stable.toml",
        "--scenarios",
        tmp_path / "cases.json",
        "--plot",
        tmp_path / "l.html",
    )
    out = greybox("limit", folder, "--compensation", "cap-a", "--low", 0.3, "--high", 0.5, *flags).out
    assert out.startswith("The highest series compensation of cap-a that")
    assert "In scenario no tie" in out
    page = (tmp_path / "l.html").read_text("utf-8")
    assert "Root locus" in page
    assert "At the limit" in page


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["screen", "--apparatus", "wind", "--confirm", "-1"], "confirm"),
        (["limit"], "Give one of --size, --strength or --compensation"),
        (["limit", "--compensation", "tie", "--high", "70"], "must be below 1"),
        (["limit", "--size", "wind", "--plot", "locus.png"], "must end in .html"),
        (["limit", "--size", "tide"], "no apparatus 'tide'"),
    ],
)
def test_a_wrong_flag_is_named(folder, arguments, said):
    assert said in greybox(arguments[0], folder, *arguments[1:], expect=2).err
