"""pandapower and CGMES files, against the power flows of the libraries that wrote them."""

import cmath
import io
import json
import math
import re
import sys
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.analysis.pipeline import analyse
from shared_schema.errors import Code, GreyboxError, InputError
from tests.support.network_files import imported, only_clear_errors, random_network, raw_text, said, voltages

pandapower, powsybl = pytest.importorskip("pandapower"), pytest.importorskip("pypowsybl")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def pandapower_gap(folder, net):
    text = pandapower.to_json(net)
    pandapower.runpp(net, tolerance_mva=1e-9, numba=False)
    ours = voltages(imported(folder, text).network)
    theirs = {
        str(k): cmath.rect(row.vm_pu, math.radians(row.va_degree))
        for k, row in net.res_bus.dropna().iterrows()
    }
    # Buses that a closed switch joins are one.
    return max(
        abs(ours[k] - v) if k in ours else min(abs(u - v) for u in ours.values()) for k, v in theirs.items()
    )


@pytest.mark.parametrize("name", ["case14", "case39", "case118", "case300", "case89pegase", "case1354pegase"])
def test_agrees_with_pandapower_on_its_cases(tmp_path, name):
    assert pandapower_gap(tmp_path, getattr(networks, name)()) < 1e-6


def test_agrees_with_pandapower_on_each_kind_of_element(tmp_path):
    net = networks.example_multivoltage()
    a, b = net.line.from_bus[0], net.line.to_bus[0]
    pandapower.create_storage(net, a, 2, 10, q_mvar=1, scaling=0.5)
    pandapower.create_motor(net, a, 1.5, 0.9, efficiency_percent=95, loading_percent=80)
    pandapower.create_ward(net, a, -3, 1, 2, 0.5)
    pandapower.create_shunt(net, b, 2, 0.1, vn_kv=100, step=2, max_step=3)
    pandapower.create_dcline(net, a, b, 5, 1, 0.1, 1.03, 1.02)
    pandapower.create_switch(net, a, net.line.to_bus[2], "b", z_ohm=20)
    net.trafo.loc[0, ["tap_pos", "tap_side", "tap_neutral", "tap_step_percent", "tap_changer_type"]] = (
        2,
        "lv",
        0,
        1.5,
        "Ratio",
    )
    assert pandapower_gap(tmp_path, net) < 1e-6


@pytest.mark.parametrize("name", ["case39", "case89pegase"])
@pytest.mark.parametrize("kind", ["source", "generic"])
def test_imported_grids_with_stand_ins_are_stable(tmp_path, name, kind):
    network = imported(tmp_path, pandapower.to_json(getattr(networks, name)()), stand_in=kind).network
    assert analyse(network, []).stability == "stable"


@pytest.fixture(scope="module")
def simple():
    return pandapower.to_json(networks.example_simple())


def test_a_pandapower_file_names_no_code_to_run_and_no_file_to_open(tmp_path, simple):
    document, marker = json.loads(simple), tmp_path / "ran"
    call = {"_module": "os", "_class": "mkdir", "_object": str(marker)}
    document["_object"] |= {"name": call, "user_pf_options": call}
    assert imported(tmp_path, json.dumps(document)).solved
    (tmp_path / "loads.json").write_text(document["_object"]["load"]["_object"])
    document["_object"]["load"]["_object"] = str(tmp_path / "loads.json")
    with pytest.raises(InputError, match="table load"):
        imported(tmp_path, json.dumps(document))
    assert not marker.exists()


@settings(max_examples=12)
@given(st.data())
def test_a_damaged_pandapower_table_gives_a_clear_error(tmp_path_factory, simple, data):
    document = json.loads(simple)
    saved = document["_object"][
        data.draw(st.sampled_from(["bus", "line", "trafo", "switch", "gen", "shunt", "ext_grid"]))
    ]
    table = json.loads(saved["_object"])
    value = data.draw(st.sampled_from([None, "x", -1, 0, 1e308, 10**400, [], {"_module": "os"}]))
    table["data"][0][data.draw(st.integers(0, len(table["columns"]) - 1))] = value
    saved["_object"] = json.dumps(table)
    try:
        assert imported(tmp_path_factory.mktemp("json"), json.dumps(document)).network.buses
    except GreyboxError as error:
        assert "case" in str(error)


def cgmes(network):
    return network.save_to_binary_buffer("CGMES").getvalue()


def solved(network):
    exact = {"newtonRaphsonConvEpsPerEq": "1e-10", "slackBusSelectionMode": "LARGEST_GENERATOR"}
    options = {"distributed_slack": False, "use_reactive_limits": False, "provider_parameters": exact}
    assert (
        powsybl.loadflow.run_ac(network, powsybl.loadflow.Parameters(**options))[0].status.name == "CONVERGED"
    )
    return network


@pytest.mark.parametrize("seed", [1, 2])
def test_cgmes_round_trip(tmp_path, seed):
    """With a three-winding transformer, phase shifts and a line out of service."""
    extras = {
        "transformer": [
            "3,4,5,'1',1,1,1,0,0,2,'',1\n0.002,0.2,100,0.003,0.2,100,0.004,0.3,100\n1.02\n0.99\n1.01"
        ],
        "branch": ["2,4,'2',0.01,0.1,0,0,0,0,0,0,0,0,0"],
    }
    direct = imported(tmp_path, raw_text(random_network(seed), **extras), "case.raw").network
    result = imported(tmp_path, cgmes(solved(powsybl.network.load(tmp_path / "case.raw"))))
    assert result.format == "cgmes"
    assert max(result.solution_gap.magnitude_pu, result.solution_gap.angle_deg) < 1e-6
    assert sorted(map(abs, voltages(result.network).values())) == pytest.approx(
        sorted(map(abs, voltages(direct).values()))
    )
    assert {"frequency-assumed", "out-of-service"} <= said(result).keys()


def test_cgmes_in_node_breaker_form_with_converters_and_archives_within_an_archive(tmp_path):
    whole = io.BytesIO()
    network = powsybl.network.create_four_substations_node_breaker_network()
    # The library writes a converter's reactive set point with the opposite sign to that which it reads.
    network.update_vsc_converter_stations(id="VSC2", target_q=0.0)
    profiles = zipfile.ZipFile(io.BytesIO(cgmes(solved(network))))
    with zipfile.ZipFile(whole, "w") as outer:
        for name in profiles.namelist():
            with outer.open(f"model/{name}.zip", "w") as member, zipfile.ZipFile(member, "w") as inner:
                inner.writestr(f"../{name}", profiles.read(name))
    result = imported(tmp_path, whole.getvalue())
    assert result.solution_gap.magnitude_pu < 1e-3
    assert [link.id for link in result.network.dc_branches] == ["HVDC1", "HVDC2"]


def test_cgmes_boundary_lines(tmp_path, monkeypatch):
    """The library holds ENTSO-E's small test grid, but cannot write the boundary set that its files need."""
    network = solved(powsybl.network.create_micro_grid_nl_network())
    monkeypatch.setattr(powsybl.network, "load_from_binary_buffer", lambda _: network)
    result = imported(tmp_path, "<RDF><BaseFrequency.frequency>50</BaseFrequency.frequency></RDF>")
    assert max(result.solution_gap.magnitude_pu, result.solution_gap.angle_deg) < 1e-6
    assert "NL-Line_1" in said(result)["boundary"]
    assert "frequency-assumed" not in said(result)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE r [<!ENTITY e SYSTEM "file://{secret}">]><rdf:RDF>&e;</rdf:RDF>', "DOCTYPE"),
        ("<network/>", "not a CGMES profile"),
        ("<rdf:RDF><cim:Terminal>", "not well-formed"),
        ("<rdf:RDF/>", "pypowsybl cannot read it"),
    ],
)
def test_faulty_cgmes(tmp_path, text, cause):
    (tmp_path / "secret").write_text("private")
    for encoding in ("utf-8", "utf-16"):
        with pytest.raises(InputError, match=cause):
            imported(tmp_path, text.format(secret=tmp_path / "secret").encode(encoding))


@pytest.fixture(scope="module")
def profiles():
    network = solved(powsybl.network.create_four_substations_node_breaker_network())
    with zipfile.ZipFile(io.BytesIO(cgmes(network))) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


@settings(max_examples=12)
@given(
    st.randoms(use_true_random=True), st.sampled_from(["", "x", "0", "-1", "1e308", "1e-308", "NaN", "INF"])
)
def test_a_damaged_cgmes_value_gives_a_clear_error(tmp_path_factory, profiles, random, junk):
    numbers = [
        (name, at) for name, text in profiles.items() for at in re.finditer(r"(?<=>)[-\d.E]+(?=<)", text)
    ]
    name, at = random.choice(numbers)
    damaged = profiles | {name: profiles[name][: at.start()] + junk + profiles[name][at.end() :]}
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in damaged.items():
            archive.writestr(name, text)
    only_clear_errors(tmp_path_factory.getbasetemp(), content.getvalue(), "case.zip")


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch, simple):
    for module in ("pandapower.converter.pypower", "pypowsybl.network"):
        monkeypatch.setitem(sys.modules, module, None)
    for content in (simple, "<rdf:RDF/>"):
        with pytest.raises(InputError, match=r"install the grid extra") as raised:
            imported(tmp_path, content)
        assert raised.value.code == Code.MISSING_EXTRA
