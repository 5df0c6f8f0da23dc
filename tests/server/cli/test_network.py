from pathlib import Path

from shared_io.documents import read_document
from shared_schema.network import Network
from tests.support.commands import greybox
from tests.support.network_files import csv_text, plain_tables, random_network, voltage_gap

MANUAL = Path(__file__).parents[3] / "docs" / "networks.md"


def test_from_a_folder_of_tables_to_an_analysis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = random_network(3)
    for name, rows in plain_tables(network).items():
        (tmp_path / f"{name}.csv").write_text(csv_text(rows))
    assert "Hz is ASSUMED" in greybox("network", "import", ".", "--out", "network.json").err
    assert voltage_gap(read_document(Network, "network.json"), network) < 1e-11

    template = tmp_path / "network.vendors.csv"
    template.write_text(filled := template.read_text().replace("unassigned,", "acme,generic"))
    assert "left as it was" in greybox("network", "import", ".").out
    assert template.read_text() == filled

    second = greybox("network", "import", ".", "--vendors", template, "--nominal-hz", 60, "--json")
    assert {unit["vendor"] for unit in second.json["network"]["apparatus"]} == {"acme"}
    assert greybox("analyse", ".", "--json").json["stability"] == "stable"


def test_the_manuals_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table, commands = (
        MANUAL.read_text("utf-8").split(f"```{kind}\n")[-1].split("```")[0] for kind in ("csv", "sh")
    )
    (tmp_path / "grid.csv").write_text(table, "utf-8")
    outcomes = [greybox(*line.split()[1:]) for line in commands.splitlines()]
    assert outcomes[0].err == ""
    assert outcomes[-1].json["stability"] == "stable"


def test_bad_input_exits_2_and_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "network.json").write_text("kept")
    (tmp_path / "case.m").write_text("mpc.baseMVA = 100;\nmpc.bus = [\n1 3")
    for name, cause in (("case.m", "cut short"), ("network.json", "one of the files to import")):
        assert cause in greybox("network", "import", name, expect=2).err
    assert (tmp_path / "network.json").read_text() == "kept"


def test_a_plant_is_added_in_place_and_a_faulty_one_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "network.json").write_text(random_network(3).model_dump_json())
    command = ("network", "add-plant", "network.json", "--bus", 4, "--vendor", "acme", "--p-mw", 40)
    added = greybox(*command, "--id", "farm", "--transformer-mva", 50, "--line-km", 12)
    network = read_document(Network, "network.json")
    assert "the new bus farm-terminal" in added.out
    assert (network.apparatus[-1].new, network.branches[-1].x) == (True, 0.24)
    assert "already has an apparatus" in greybox(*command, "--id", "farm", expect=2).err
    assert "--line-km" in greybox(*command, "--id", "other", "--line-x-ohm-km", 0.3, expect=2).err
    assert read_document(Network, "network.json") == network
