"""What the commands, figures and exports say of a mode, a what-if, a terminal and a converter's ports."""

import csv
import io
import json
from functools import cache

import numpy as np
import pytest

import greybox
from server.export import sentences
from server.export.tables import export_csv
from server.web.figures import curves, layers
from server.web.figures.network import network_diagram
from tests.support import resonance
from tests.support.commands import greybox as run
from tests.support.whitebox_grids import generate, like_units
from tests.support.whitebox_hybrid import generate_hybrid


@pytest.fixture(scope="module")
def meshed(tmp_path_factory):
    grid = generate(0, buses=14)
    case = greybox.Case(grid.network, grid.submissions())
    return grid, greybox.analyse(case), resonance.write(tmp_path_factory.mktemp("meshed") / "case", case)


@cache
def hybrid():
    grid = generate_hybrid(0).with_black_box("box", ["far", "shore"], ["tie"], r=0.01, x=0.08, b=0.05)
    result = greybox.analyse(greybox.Case(grid.network, grid.submissions()))
    return grid, result, next(m for m in result.modes if m.participants and len(m.participants[0].ports) > 1)


def test_the_critical_mode_is_no_harmless_ringing(meshed):
    _, result, folder = meshed
    critical = result.critical_mode
    assert critical.frequency_hz < result.nominal_hz < result.modes[0].frequency_hz
    printed = run("analyse", folder, "--mode", "critical").out
    assert printed.startswith(f"{critical.id}: ")
    assert f"at {result.nominal_hz - critical.frequency_hz:.4g} Hz" in printed
    assert "helps" not in run("analyse", folder).out


def test_modes_that_are_not_listed_are_counted(meshed):
    flags = "analyse", meshed[2], "--count-dc-offsets", "--band", "1", "50"
    search, printed = run(*flags, "--json").json["search"], run(*flags).out
    assert f"counted and not listed: {search['dc_offsets_counted']}." in printed
    assert f"leave out: {search['modes_left_out']}." in printed


def test_what_if_prints_the_mode_that_it_moves(meshed):
    _, result, folder = meshed
    change = "--scale", f"{result.critical_mode.participants[0].apparatus}=1.5"
    moved = [
        m for m in run("what-if", folder, *change, "--json").json["modes"] if m["solved"] and m["before"]
    ]
    slow = [m for m in moved if m["kind"] == "oscillatory" and m["before"]["im"] < 300]
    most = max(slow, key=lambda m: abs(m["damping_ratio_solved"] / m["damping_ratio_before"] - 1))
    assert moved.index(most) > 15
    assert f"\n{most['mode']} " in run("what-if", folder, *change).out


def test_equal_machines_swing_against_each_other_in_one_mode_and_together_in_another():
    grid = like_units(2, own_buses=True)
    result = greybox.analyse(greybox.Case(grid.network, grid.submissions()))
    swings = [m.shape.swings for m in result.modes if m.shape and m.frequency_hz < 5]
    assert sorted(np.prod([complex(z) for z in s.values()]).real for s in swings) == pytest.approx(
        [-1, 1], abs=1e-3
    )


def test_a_swing_is_the_white_boxs_active_current_on_one_base(meshed):
    grid, result, _ = meshed
    mode, truth, spaces = result.critical_mode, grid.truth(), grid.spaces()
    vector = truth.right[:, np.argmin(abs(truth.eigenvalues - complex(mode.eigenvalue)))]
    scale = {unit.id: unit.scale for unit in grid.network.apparatus}
    true = {name: vector[truth.places[name][1]][0] * spaces[name].base_mva * scale[name] for name in spaces}
    largest = max(true.values(), key=abs)
    assert len(mode.shape.swings) > 1
    for name, swing in mode.shape.swings.items():
        assert complex(swing) == pytest.approx(true[name] / largest, abs=1e-3)


def test_a_series_resonance_appears_at_its_own_frequency_in_the_phases():
    result = greybox.analyse(resonance.case(0.0))
    said = {round(m.frequency_hz): sentences.in_the_phases(m, 50.0) for m in result.modes}
    assert "at 24.99 Hz and at 75.01 Hz, nearly all of its current at the former" in said[25]
    assert (
        "at 24.99 Hz in negative sequence and at 125 Hz, nearly all of its current at the former" in said[75]
    )


def test_leftwards_is_better_in_layer_2_as_in_layer_3():
    case = resonance.case(0.2)
    mode = greybox.analyse(case).critical_mode
    [drawn] = layers.layer2_parts(mode)["data"][0]["x"]
    moved = next(
        m for m in greybox.what_if(case, greybox.Change(scale={"coil": 1.01})).modes if m.mode == mode.id
    )
    assert drawn == pytest.approx(moved.solved.re - moved.before.re, rel=0.03)


def test_a_converter_is_shown_port_by_port():
    grid, result, mode = hybrid()
    leader = mode.participants[0]
    bars = layers.layer2_parts(mode)
    assert bars["layout"]["yaxis"]["ticktext"][1] == f"{leader.apparatus}, port {leader.ports[0].port}"
    assert bars["data"][0]["x"][0] == pytest.approx(sum(bars["data"][0]["x"][1:3]))
    rows = list(csv.DictReader(io.StringIO(export_csv({None: result}, [], "ports").decode("utf-8-sig"))))
    own = [row for row in rows if (row["mode"], row["apparatus"]) == (mode.id, leader.apparatus)]
    assert sum(float(row["layer2_re"]) for row in own) == pytest.approx(leader.layer2.re)
    scan = next(s for s in grid.submissions() if s.apparatus == leader.apparatus)
    assert len(curves.submission_bode(scan, None)["views"]) == 9


def test_the_diagram_has_dc_buses_and_colours_no_black_box():
    grid, _, mode = hybrid()
    *links, buses, hosts = network_diagram(grid.network, mode, 400)["data"]
    assert [link["name"] for link in links] == ["AC branch", "DC branch", "Converter", "Black-box network"]
    assert buses["marker"]["symbol"].count("square") == sum(bus.kind == "dc" for bus in grid.network.buses)
    assert sum(hosts["marker"]["color"]) == pytest.approx(100, rel=1e-4)
    assert "box" not in json.dumps(hosts)


def test_the_terminal_command_prints_a_table_and_writes_the_plots(tmp_path):
    name = "<b>coil"
    folder = resonance.write(tmp_path / "case", resonance.case(name=name))
    printed = run("terminal", folder, "--apparatus", name, "--report", tmp_path / "plots.html").out
    assert "25 Hz in the phases, with R = +0.07 pu" in printed
    assert [line.split()[0] for line in printed.splitlines() if line.strip()[:1].isdigit()] == [
        *map(str, range(5, 46))
    ]
    page = (tmp_path / "plots.html").read_text("utf-8")
    assert (page.count('<figure class="figure"'), name in page) == (4, False)
    assert "no apparatus" in run("terminal", folder, "--apparatus", "other", expect=2).err


def test_check_sets_apart_the_outages_that_island_the_grid(tmp_path):
    folder = resonance.write(tmp_path / "case", resonance.case())
    run("check", folder, "--outages", expect=3)
    assert "set apart: outage-line" in run("check", folder, "--outages", "--set-apart").out
