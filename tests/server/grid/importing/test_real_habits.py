"""Files as operators have them: each kind of fault that was once misread or refused."""

import json
import math
import re
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.analysis.pipeline import analyse
from server.grid.importing import import_network
from server.grid.power_flow import solve_power_flow
from shared_schema.errors import InputError
from shared_schema.grid.importing import ImportOptions
from tests.support import network_files as files
from tests.support.network_files import KV, imported, random_network, raw_text, said, voltage_gap, voltages

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

GRID = random_network(3)


def unit_named(result, name):
    return next(unit for unit in result.network.apparatus if unit.id == name)


@pytest.mark.parametrize("name", ["'ST JOHN''S'", "'ST JOHN'S'", "'L'ISLE, N'", "'KINGS''"])
def test_an_apostrophe_in_a_name_shifts_no_field(tmp_path, name):
    text = raw_text(GRID).replace("'BUS/3, N'", name)
    assert imported(tmp_path, text).network == imported(tmp_path, raw_text(GRID)).network


def test_a_case_marked_as_changes_is_refused_with_a_way_on(tmp_path):
    with pytest.raises(InputError, match="if it is whole, change the first field to 0"):
        imported(tmp_path, "1" + raw_text(GRID)[1:], "case.raw")


@pytest.mark.parametrize(("code", "windings"), [(1, (1.05, 1)), (2, (1.05 * KV, KV)), (3, (1.05, 1))])
@pytest.mark.parametrize("version", [33, 35])
def test_a_correction_table_is_read_at_the_per_unit_ratio(tmp_path, code, windings, version):
    before_table = "0," * (9 if version == 33 else 19)
    record = (
        f"3,5,0,'2',{code},1,1,0,0,2,'',1\n0,0.2,100\n{windings[0]},0,0,{before_table}33,7\n{windings[1]},0"
    )
    table = "7,0.9,0.5,1.0,1.0,1.1,2.0" if version == 33 else "7,0.9,0.5,0,1.0,1.0,0\n1.1,2.0,0,0,0,0"
    text = raw_text(GRID, version, transformer=[record], correction=[table])
    assert imported(tmp_path, text).network.branches[-1].x == pytest.approx(0.3)


@pytest.mark.parametrize("marks", ["9999,0,0,1,1,100,50,0", "0.2,0,0,1,1,100,50,0,1,1,0,1,0,1,0,1,1,0.95"])
def test_a_unit_marked_as_an_inverter_gets_no_machine(tmp_path, marks):
    text = raw_text(GRID, generator=[f"4,'1',30,0,20,-20,1.0,0,60,0,{marks}"])
    result = imported(tmp_path, text, stand_in="generic")
    assert [unit.stand_in.kind for unit in result.network.apparatus] == [
        "generic",
        "generic",
        "grid-following",
    ]
    assert "A4" in said(result)["grid-following"]
    assert "A4" in said(imported(tmp_path, text))["converters"]
    assert "converter-stand-in" in {warning.code for warning in analyse(result.network, []).warnings}
    forced = imported(tmp_path, text, table="apparatus,stand_in\nA4,generic", stand_in="generic")
    assert "converter-as-machine" in {warning.code for warning in analyse(forced.network, []).warnings}


def test_matpower_fuels_mark_inverters(tmp_path):
    text = files.matpower_text(files.matpower_matrices(GRID)) + "mpc.genfuel = {\n'coal';\n'wind';\n};\n"
    assert [unit.technology for unit in imported(tmp_path, text).network.apparatus] == [
        "synchronous",
        "inverter",
    ]


def test_a_stand_in_is_sized_by_rating_and_source_impedance_and_not_by_dispatch(tmp_path):
    matrices = files.matpower_matrices(GRID)
    matrices["gen"][1][1], matrices["gen"][1][8] = 2, 450
    result = imported(tmp_path, files.matpower_text(matrices), stand_in="generic")
    assert unit_named(result, "A2").stand_in.base_mva == 500
    text = raw_text(GRID, generator=["4,'1',3,0,20,-20,1.0,0,80,0,0.27,0,0.1"])
    stand_in = unit_named(imported(tmp_path, text, stand_in="generic"), "A4").stand_in
    assert (stand_in.base_mva, stand_in.x) == (80, 0.37)


def test_the_files_split_of_reactive_power_is_kept(tmp_path):
    total = solve_power_flow(GRID).operating_points["A2"].q_mvar
    matrices = files.matpower_matrices(GRID)
    large = matrices["gen"][1]
    large[2] = total - 3
    matrices["gen"].append([2, 0, 3, 10, -10, *large[5:]])
    points = solve_power_flow(imported(tmp_path, files.matpower_text(matrices)).network).operating_points
    assert (points["A2"].q_mvar, points["A2_2"].q_mvar) == pytest.approx((total - 3, 3))
    large[2] += 100
    assert "A2_2" in said(imported(tmp_path, files.matpower_text(matrices)))["reactive-split"]


def test_what_an_import_drops_and_the_limit_of_its_lines_reach_the_result(tmp_path):
    extras = {"branch": ["2,4,'2',0.002,0.1,0.4"], "facts": ["'STATCOM',5,0,1"]}
    result = analyse(imported(tmp_path, raw_text(GRID, **extras), stand_in="generic").network, [])
    messages = {warning.code: warning.message for warning in result.warnings}
    assert "FACTS" in messages["left-out"]
    assert "L2-4-2 (holds to 112 Hz)" in messages["long-line"]


def test_version_36(tmp_path):
    text = raw_text(
        GRID, 36, droop=["'D1',1,2,0,0,1,0.95,1.05"], branch=["2,4,'2',0,0.1,0,''," + "0," * 16 + "0"]
    )
    result = imported(tmp_path, text)
    assert voltage_gap(result.network, GRID) < 1e-11
    assert "voltage droop" in said(result)["left-out"]
    misstated = imported(tmp_path, raw_text(GRID).replace(" 33,", " 36,"))
    assert voltage_gap(misstated.network, GRID) < 1e-11
    assert "read as 33" in said(misstated)["version"]


def rawx_text(network):
    held = {bus.id: bus.v_pu for bus in network.buses}
    codes = {"pq": 1, "pv": 2, "slack": 3}
    lines, transformers = (
        [b for b in network.branches if (b.tap != 1) == wanted] for wanted in (False, True)
    )
    tables = {
        "caseid": ("ic sbase rev basfrq", [0, 100.0, 35, 60.0]),
        "bus": ("vm ibus ide baskv", [[b.v_pu, int(b.id), codes[b.type], KV] for b in network.buses]),
        "load": ("ibus pl ql", [[int(d.bus), d.p_mw, d.q_mvar] for d in network.loads]),
        "fixshunt": ("ibus gl bl", [[int(s.bus), 100 * s.g, 100 * s.b] for s in network.shunts]),
        "generator": ("ibus pg vs qt", [[int(u.bus), u.p_mw, held[u.bus], None] for u in network.apparatus]),
        "acline": ("ibus jbus rpu xpu bpu", [[int(b.from_bus), int(b.to_bus), b.r, b.x, b.b] for b in lines]),
        "transformer": (
            "ibus jbus kbus r1_2 x1_2 windv1 ang1",
            [[int(b.from_bus), int(b.to_bus), 0, b.r, b.x, b.tap, b.shift_deg] for b in transformers],
        ),
    }
    return json.dumps(
        {"network": {k: {"fields": f.split(), "data": rows} for k, (f, rows) in tables.items()}}
    )


def test_rawx_finds_its_fields_by_name(tmp_path):
    result = imported(tmp_path, rawx_text(GRID))
    assert (result.format, result.network.nominal_hz) == ("psse", 60)
    assert voltage_gap(result.network, GRID) < 1e-11
    with pytest.raises(InputError, match="table load, row 1: field pl, 'lots'"):
        imported(tmp_path, rawx_text(GRID).replace(str(GRID.loads[0].p_mw), '"lots"'))


def test_rawx_as_pypowsybl_writes_it(tmp_path):
    powsybl = pytest.importorskip("pypowsybl")
    powsybl.network.create_ieee14().save(tmp_path / "theirs", "PSS/E", {"psse.export.raw-format": "false"})
    assert import_network(tmp_path / "theirs.rawx").solution_gap.magnitude_pu < 2e-3


def test_tables_with_composed_and_decomposed_names_and_a_row_of_dashes(tmp_path):
    composed, decomposed = (unicodedata.normalize(form, "Genève") for form in ("NFC", "NFD"))
    text = (
        f"bus,type,p_load\n-,-,-\n{composed},slack,0\nSion,pq,9\n\nfrom,to,x\n–,–,–\n{decomposed},Sion,0.1\n"
    )
    assert [bus.id for bus in imported(tmp_path, text, "grid.csv").network.buses] == [composed, "Sion"]


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("grid.sav", b"FuP_pHyS\x00\x01", "saved case"),
        ("grid.pfd", b"\x01\x02", "PowerFactory project"),
        ("grid.txt", "DATA (Bus, [BusNum])\n{\n}", "PowerWorld"),
        ("grid.xml", '<n xmlns="http://www.powsybl.org/schema/iidm/1_0"/>', "IIDM"),
        ("grid.dyr", "1 'GENCLS' 1 3.0 0.0 /", "--dyr"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(tmp_path, name, content, named):
    with pytest.raises(InputError, match=named):
        imported(tmp_path, content, name)


def receiving_pu(p, q, r, x):
    """The voltage of a load at the end of r + jx from 1 pu, in closed form."""
    half = 0.5 - p * r - q * x
    return math.sqrt(half + math.sqrt(half**2 - (p * p + q * q) * (r * r + x * x)))


UCTE = """##C 2007.05.01
two buses
##N
##ZCH
SUPPER11              0 3 380.00 0.00000 0.00000 -200.00 0.00000
SLOWER11              0 0        200.000 50.0000 0.00000 0.00000
##L
SUPPER11 SLOWER11 1 0 7.2200 72.200 0.000000   2000
"""
DGS = """$$General;ID(a:40);Descr(a:40);Val(a:40)
1;Version;5.0
$$ElmNet;ID(a:40);loc_name(a:40);fold_id(p);frnom(r)
2;Grid;;60
$$ElmTerm;ID(a:40);loc_name(a:40);fold_id(p);iUsage(i);uknom(r)
3;Upper;2;0;380
4;Lower;2;0;380
$$TypLne;ID(a:40);loc_name(a:40);uline(r);sline(r);rline(r);xline(r);bline(r)
5;Overhead;380;2;0.0722;0.722;0
$$ElmLne;ID(a:40);loc_name(a:40);fold_id(p);typ_id(p);dline(r)
6;Line;2;5;100
$$ElmLod;ID(a:40);loc_name(a:40);fold_id(p);mode_inp(a:3);plini(r);qlini(r)
7;Town;2;PQ;200;50
$$TypSym;ID(a:40);loc_name(a:40);sgn(r);ugn(r);cosn(r);xdss(r)
8;Hydro;400;380;0.9;0.25
$$ElmSym;ID(a:40);loc_name(a:40);fold_id(p);typ_id(p);ngnum(i);iv_mode(i);ip_ctrl(i);pgini(r);qgini(r);usetp(r)
9;Dam;2;8;1;1;1;200;0;1
$$ElmSvs;ID(a:40);loc_name(a:40);fold_id(p)
10;Svc;2
$$StaCubic;ID(a:40);loc_name(a:40);fold_id(p);obj_bus(i);obj_id(p)
11;C1;3;0;6
12;C2;4;1;6
13;C3;4;0;7
14;C4;3;0;9
15;C5;4;0;10
"""


@pytest.mark.parametrize(
    ("text", "found", "nominal_hz"), [(UCTE, "ucte", 50), (DGS, "dgs", 60)], ids=["u", "d"]
)
def test_ucte_and_dgs(tmp_path, text, found, nominal_hz):
    pytest.importorskip("pypowsybl")
    result = imported(tmp_path, text.replace("\n", "\r\n"), stand_in="generic")
    assert (result.format, result.network.nominal_hz) == (found, nominal_hz)
    lowest = min(map(abs, voltages(result.network).values()))
    assert lowest == pytest.approx(receiving_pu(2, 0.5, 0.005, 0.05), abs=1e-6)
    if found == "dgs":
        stand_in = unit_named(result, "Dam").stand_in
        assert (stand_in.base_mva, stand_in.x, "Svc" in said(result)["left-out"]) == (400, 0.25, True)


DGS_LINK = """$$ElmTerm;ID(a:40);loc_name(a:40);fold_id(p);iUsage(i);uknom(r);systype(i)
30;UpperPlus;2;0;320;1
31;UpperMinus;2;0;320;1
32;LowerPlus;2;0;320;1
33;LowerMinus;2;0;320;1
$$TypLne;ID(a:40);loc_name(a:40);uline(r);sline(r);rline(r);xline(r);bline(r);systp(i)
34;Cable;320;2;0.01;0;0;1
$$ElmLne;ID(a:40);loc_name(a:40);fold_id(p);typ_id(p);dline(r)
35;Plus;2;34;100
36;Minus;2;34;100
$$ElmVsc;ID(a:40);loc_name(a:40);fold_id(p);i_acdc(i);psetp(r);qsetp(r);usetp(r);Unom(r);Unomdc(r);P_max(r)
37;Sending;2;3;-100;0;1;380;640;200
38;Receiving;2;5;100;0;1;380;640;200
$$StaCubic;ID(a:40);loc_name(a:40);fold_id(p);obj_bus(i);obj_id(p)
40;C5;3;0;37
41;C6;30;1;37
42;C7;31;2;37
43;C8;4;0;38
44;C9;32;1;38
45;C10;33;2;38
46;C11;30;0;35
47;C12;32;1;35
48;C13;31;0;36
49;C14;33;1;36
"""


def test_a_dgs_link_that_the_library_passes_over_is_not_lost_in_silence(tmp_path):
    pytest.importorskip("pypowsybl")
    result = imported(tmp_path, DGS + DGS_LINK)
    assert [unit.id for unit in result.network.apparatus] == ["Dam"]
    assert "left out: Sending (ElmVsc), Receiving (ElmVsc)" in said(result)["dc-link"]


def test_a_cgmes_reference_machine_that_controls_no_voltage_becomes_the_slack(tmp_path):
    powsybl = pytest.importorskip("pypowsybl")
    (tmp_path / "two.uct").write_text(UCTE)
    network = powsybl.network.load(tmp_path / "two.uct")
    machine = network.get_generators().index[0]
    network.update_generators(id=machine, target_q=0.0, voltage_regulator_on=False)
    network.create_extensions("referencePriorities", id=machine, priority=1)
    result = imported(tmp_path, network.save_to_binary_buffer("CGMES").getvalue())
    assert result.solved
    assert "controls no voltage" in said(result)["slack"]


def test_a_pandapower_2_transformer_whose_impedance_follows_its_tap(tmp_path):
    pandapower = pytest.importorskip("pandapower")
    from pandapower.control import SplineCharacteristic

    net = pandapower.create_empty_network()
    high, low = pandapower.create_bus(net, 110.0), pandapower.create_bus(net, 20.0)
    pandapower.create_ext_grid(net, high)
    pandapower.create_transformer(net, high, low, "40 MVA 110/20 kV", tap_pos=2)
    plain = imported(tmp_path, pandapower.to_json(net)).network.branches[0]
    stated = net.trafo.vk_percent[0], net.trafo.vkr_percent[0]
    for name, value in zip(("vk", "vkr"), stated, strict=True):
        curve = SplineCharacteristic(net, [-2, 0, 2], [0.9 * value, value, 1.25 * value])
        net.trafo[f"{name}_percent_characteristic"] = curve.index
    net.trafo["tap_dependent_impedance"] = True
    branch = imported(tmp_path, pandapower.to_json(net)).network.branches[0]
    assert branch.x == pytest.approx(1.25 * plain.x, rel=1e-4)


def test_dynamic_records_go_with_a_psse_case_only(tmp_path):
    generator = "4,'1',30,0,20,-20,1.0,0,60,0,0.25"
    (tmp_path / "case.raw").write_text(raw_text(GRID, generator=[generator], load=["5,'2',1,1,1,-4,0"]))
    (tmp_path / "case.dyr").write_text("4 'GENCLS' 1 3.0 2.0 /\n")
    result = import_network(
        tmp_path / "case.raw", ImportOptions(stand_in="generic"), dyr=tmp_path / "case.dyr"
    )
    models = {u.id: u.stand_in.kind if u.stand_in else u.dynamics.base_mva for u in result.network.apparatus}
    assert models == {"A1": "generic", "A2": "generic", "A4": 60, "D5_2": "constant-impedance"}
    (tmp_path / "case.m").write_text(files.matpower_text(files.matpower_matrices(GRID)))
    with pytest.raises(InputError, match="go with a PSS/E case"):
        import_network(tmp_path / "case.m", dyr=tmp_path / "case.dyr")


SAMPLES = {
    "case.raw": raw_text(
        GRID, 36, vsc=["'V',1,2\n3,1,1,100,1,50,1,0\n5,2,2,20,1"], dc=["'L',1,5,10,500\n3\n4"]
    ),
    "case.rawx": rawx_text(GRID),
    "case.uct": UCTE,
    "case.dgs": DGS,
}
JUNK = ["", "x", "0", "-1", "2", "3", "1e308", "1e-308", "NaN", "null", "[]", "'"]


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=25)
@given(random=st.randoms(use_true_random=True), junk=st.sampled_from(JUNK))
def test_a_damaged_figure_gives_a_clear_error(tmp_path_factory, name, random, junk):
    if name in ("case.uct", "case.dgs"):
        pytest.importorskip("pypowsybl")
    text = SAMPLES[name]
    at = random.choice(list(re.finditer(r"-?[\d.]+", text)))
    files.only_clear_errors(
        tmp_path_factory.getbasetemp(), text[: at.start()] + junk + text[at.end() :], name
    )
