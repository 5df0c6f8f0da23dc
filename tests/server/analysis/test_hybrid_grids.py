"""AC/DC grids and black-box networks, against a white box and against the reference cases."""

from functools import cache

import numpy as np
import pytest

from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.analysis.probes.admittance import whole_system_admittance
from server.analysis.probes.step_response import step_response
from server.case_folder import read_case
from shared_schema.errors import InputError
from shared_schema.network import Network, StandIn
from shared_schema.options import AnalysisOptions
from shared_schema.submission import Spectrum
from tests.support import whitebox
from tests.support.reference import score, shared
from tests.support.whitebox_hybrid import generate_hybrid

FITS = MemoryFits()
GRID = generate_hybrid(1)


@cache
def submissions():
    return GRID.submissions(sensitivities=["H2"])


@cache
def base_result():
    return analyse(GRID.network, submissions(), fits=FITS)


def oscillatory(result):
    return [mode for mode in result.modes if mode.kind == "oscillatory" and mode.cluster is None]


def led_by(result, name):
    return next(mode for mode in oscillatory(result) if mode.participants[0].apparatus == name)


@pytest.mark.parametrize(
    ("seed", "detuned", "solver"), [(1, False, "dense"), (2, True, "dense"), (3, False, "sparse")]
)
def test_generated_grids_agree_with_the_white_box(seed, detuned, solver):
    grid = generate_hybrid(seed, detuned)
    result, truth = analyse(grid.network, grid.submissions(), AnalysisOptions(solver=solver)), grid.truth()
    assert truth.stability == ("unstable" if detuned else "stable")
    whitebox.assert_agrees(result, truth)
    # The main grid and the offshore island each turn freely; the neighbour has a source.
    assert [mode.kind for mode in result.modes].count("reference") == 2


@pytest.mark.slow
@pytest.mark.parametrize("detuned", [False, True])
def test_noisy_spectra_give_the_right_verdict(detuned):
    grid = generate_hybrid(4, detuned)
    assert analyse(grid.network, grid.submissions(noise=0.003)).stability == grid.truth().stability


def test_the_layers_by_port_agree_with_the_white_box():
    truth = GRID.truth()
    for mode in oscillatory(base_result()):
        for row in mode.participants:
            assert bool(row.ports) == row.apparatus.startswith("H")
            if row.ports:
                first, second = truth.port_layers(complex(mode.eigenvalue), row.apparatus)
                close = {"abs": 1e-4 * mode.layer1_total}
                assert [(port.port, port.kind) for port in row.ports] == [("ac", "ac"), ("dc", "dc")]
                assert [port.layer1 for port in row.ports] == pytest.approx(first, **close)
                assert [complex(port.layer2) for port in row.ports] == pytest.approx(second, **close)


def test_layer_2_sums_to_zero_over_the_grid_and_over_its_dc_side():
    result = analyse(GRID.network, submissions(), AnalysisOptions(elements=100), fits=FITS)
    for mode in oscillatory(result):
        whole = sum(complex(row.layer2) for row in mode.participants) + complex(mode.network_layer2)
        dc = [port for row in mode.participants for port in row.ports if port.kind == "dc"]
        dc += [e for e in mode.elements if e.kind == "dc-branch" or e.id == "electrolyser"]
        scale = 1e-6 * abs(complex(mode.eigenvalue))
        assert abs(whole) < scale
        assert abs(sum(complex(part.layer2) for part in dc)) < scale


def test_layer_3_and_a_dc_branch_predict_the_white_box():
    mode = led_by(base_result(), "H2")
    value, step = complex(mode.eigenvalue), 1e-5
    for effect in mode.participants[0].layer3:
        moved = GRID.retuned("H2", **{effect.parameter: effect.value * (1 + step)}).truth().nearest(value)
        assert effect.relative() == pytest.approx((moved - value) / step, abs=1e-3 * mode.layer1_total)
    cable = next(element for element in mode.elements if element.kind == "dc-branch")
    moved = GRID.truth({("dc-branch", cable.id): 1 + step}).nearest(value)
    assert complex(cable.layer2) == pytest.approx((moved - value) / step, rel=1e-2)


def figures(result):
    """Every eigenvalue and layer, under a key that does not depend on any order."""
    found = {}
    for m, mode in enumerate(oscillatory(result)):
        found[m] = complex(mode.eigenvalue)
        for row in mode.participants:
            for part in (row, *row.ports):
                key = (m, row.apparatus, getattr(part, "port", None))
                found |= {(*key, 1): part.layer1, (*key, 2): complex(part.layer2)}
    return found


def test_results_depend_on_no_order_of_ports_and_on_no_base():
    document = GRID.network.model_dump()
    for unit in document["apparatus"]:
        if unit["id"] == "H1":
            unit["ports"].reverse()
    document["base_mva"] *= 4
    for element in document["branches"] + document["sources"]:
        element.update({key: 4 * element[key] for key in ("r", "x", "xc") if key in element})
    for element in document["branches"] + document["shunts"]:
        element.update({key: element[key] / 4 for key in ("g", "b") if key in element})
    for bus in document["buses"]:
        bus["kv"] = bus["kv"] and 2 * bus["kv"]
    for cable in document["dc_branches"]:
        cable.update(r_ohm=4 * cable["r_ohm"], l_mh=4 * cable["l_mh"], c_uf=cable["c_uf"] / 4)
    changed = []
    for sent in GRID.submissions():
        own = sent.in_port_order(["dc", "ac"]) if sent.apparatus == "H2" else sent
        rebased = {"base_mva": 3 * own.base_mva, "spectrum": Spectrum.of(own.spectrum.blocks() / 3)}
        changed.append(own.model_copy(update=rebased))
    result = analyse(Network.model_validate(document), changed)
    assert figures(result) == pytest.approx(figures(base_result()), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("buses", "replaces"), [(["far", "shore"], ["tie"]), (["DC1", "DC2", "DC3"], ["C12", "C23", "C31"])]
)
def test_a_black_box_is_an_element_and_is_never_blamed(buses, replaces):
    grid = GRID.with_black_box("box", buses, replaces, r=0.01, x=0.08, b=0.05)
    result = analyse(grid.network, grid.submissions(), AnalysisOptions(elements=100), fits=FITS)
    truth = grid.truth()
    whitebox.assert_agrees(result, truth)
    assert [entry.apparatus for entry in result.apparatus if entry.passive] == ["box"]
    for mode in oscillatory(result):
        assert "box" not in [row.apparatus for row in mode.participants]
        assert "operator" not in mode.layer1_by_vendor
        assert not {element.id for element in mode.elements} & set(replaces)
        box = next(element for element in mode.elements if element.kind == "black-box")
        value = complex(mode.eigenvalue)
        assert complex(box.layer2) == pytest.approx(truth.layers(value)[1]["box"], abs=1e-5 * abs(value))
        assert [port.port for port in box.ports] == [f"at-{bus}" for bus in buses]


@pytest.mark.slow
def test_a_black_box_of_sixteen_channels():
    buses = [f"B{k}" for k in range(6)] + ["far", "shore"]
    grid = GRID.with_black_box("box", buses, ["tie"], r=0.05, x=0.5, b=0.1)
    assert len(grid.spaces()["box"].d) == 16
    whitebox.assert_agrees(analyse(grid.network, grid.submissions(), fits=FITS), grid.truth())


def test_a_stated_power_flow_needs_no_operating_points():
    flow, document = whitebox.solve_power_flow(GRID.network), GRID.network.model_dump()
    for bus, voltage in zip(document["buses"], flow.voltage, strict=True):
        bus.update(type="pq", v_pu=float(abs(voltage)), angle_deg=float(np.angle(voltage, deg=True)))
    bare = [
        sent.model_copy(
            update={
                "operating_point": None,
                "ports": sent.ports and [p.model_copy(update={"operating_point": None}) for p in sent.ports],
            }
        )
        for sent in GRID.submissions()
    ]
    result = analyse(Network.model_validate(document | {"power_flow": "stated"}), bare)
    whitebox.assert_agrees(result, GRID.truth())
    assert "stated-power-flow" in [notice.code for notice in result.assumptions]
    with pytest.raises(InputError) as refused:
        analyse(GRID.network, bare)
    assert "submission of H1, ports[1].operating_point" in [
        problem.place for problem in refused.value.problems
    ]


def test_ports_that_do_not_match_the_network_are_refused():
    sent = {submission.apparatus: submission for submission in submissions()}
    ports = [sent["H1"].ports[0], sent["H1"].ports[1].model_copy(update={"id": "pole"})]
    sent["H1"] = sent["H1"].model_copy(update={"ports": ports})
    sent["H2"] = sent["WF"].model_copy(update={"apparatus": "H2"})
    with pytest.raises(InputError) as refused:
        analyse(GRID.network, list(sent.values()))
    causes = {problem.place: problem.cause for problem in refused.value.problems}
    assert "'pole' (DC), but the network gives H1 'ac' (AC), 'dc' (DC)" in causes["submission of H1, ports"]
    assert "one AC port" in causes["submission of H2, ports"]


def test_converters_with_no_submission_get_a_stand_in_at_each_port():
    stand_in = StandIn(kind="source").model_dump()
    grid = GRID.edited(apparatus={name: {"stand_in": stand_in} for name in ("H1", "H2", "H3")})
    result = analyse(grid.network, [sent for sent in submissions() if not sent.ports], fits=FITS)
    assert result.stability == "stable"
    assert "DC voltage" in next(entry.stand_in for entry in result.apparatus if entry.apparatus == "H2")


def test_the_whole_system_admittance_and_a_step_at_the_dc_port():
    a, e, b, c = whitebox.loop_equations(GRID.network, GRID.spaces(), "H2")
    curves = whole_system_admittance(GRID.network, submissions(), "H2", fits=FITS)
    true = [c @ np.linalg.solve(2j * np.pi * hz * e - a, b) for hz in curves.frequency_hz[::10]]
    assert curves.channels == ["ac.d", "ac.q", "dc"]
    assert curves.samples.blocks()[::10] == pytest.approx(np.array(true), rel=1e-5, abs=1e-6)
    given = {"modes": base_result().modes, "fits": FITS}
    step = step_response(GRID.network, submissions(), "H2", port="dc", duration_s=5.0, **given)
    settled = step.step_pu * (c @ np.linalg.solve(1e-4 * e - a, b))[2, 2]
    assert (step.port, step.current_d_pu[-50]) == ("dc", pytest.approx(settled, rel=0.02))
    with pytest.raises(InputError, match="no q axis"):
        step_response(GRID.network, submissions(), "H2", port="dc", axis="q", **given)


@cache
def reference(name):
    case = read_case(shared(f"hybrid/{name}"))
    return analyse(case.network, case.submissions, fits=FITS)


def test_the_reference_hybrid_case():
    scored = score("hybrid-14", reference("hybrid-14").model_dump(mode="json"), "hybrid")
    assert (scored["stability_right"], scored["missed"], scored["phantoms"]) == (True, 0, [])
    assert scored["worst"].pop("eigenvalue") < 1e-6
    assert max(scored["worst"].values()) < 1e-3


@pytest.mark.slow
def test_the_real_hub_is_stable_in_one_tuning_and_unstable_in_the_other():
    assert reference("energy-hub-stable").stability == "stable"
    result = reference("energy-hub-unstable")
    (mode,) = [mode for mode in result.modes if mode.established and mode.eigenvalue.re > 0]
    assert result.stability == "unstable"
    assert complex(mode.eigenvalue) == pytest.approx(4.68 + 2j * np.pi * 60.64, abs=1.0)
    layer2 = {row.apparatus: complex(row.layer2) for row in mode.participants}
    assert (layer2["g2"], layer2["MMC2"]) == pytest.approx((30 + 156j, -77 - 4j), rel=0.1)
    assert abs(layer2["MMC1"]) < 0.05 * abs(layer2["MMC2"])
    assert {element.id for element in mode.elements} == {"line-1", "g1", "ac-grid-2", "g3", "dc-grid"}
    assert abs(sum(layer2.values()) + complex(mode.network_layer2)) < 1e-3
