"""The ranking of outages, against the eigenvectors of each outage's whole state equations."""

from functools import cache

import numpy as np
import pytest

from server.analysis.fit.cache import MemoryFits
from server.analysis.model.assembly import assemble
from server.analysis.pipeline import analyse
from server.analysis.probes.terminal import terminal_view
from server.grid.scenarios import apply_scenario
from server.screening import correcting
from server.screening import screen as screening
from server.screening.screen import screen
from shared_schema.errors import AnalysisError, Code, InputError
from shared_schema.network import Network
from shared_schema.options import DEFAULT_OPTIONS
from shared_schema.probes.screening import ScreenRequest
from shared_schema.scenario import Scenario
from tests.support import outage_grids
from tests.support.outage_grids import all_truths, damping
from tests.support.whitebox_grids import generate, like_units
from tests.support.whitebox_hybrid import generate_hybrid

corridor, FITS = cache(outage_grids.wind_corridor), MemoryFits()


def screened(plant, network=None, progress=None, **wanted):
    request = ScreenRequest(apparatus=plant, **{"confirm": 0} | wanted)
    return screen(
        network or corridor().network, corridor().submissions, request, fits=FITS, progress=progress
    )


@cache
def truths():
    return all_truths(corridor(), [line.id for line in corridor().network.branches if line.id != "steam-e"])


def without(network, *names):
    return apply_scenario(network, Scenario(name="outage", outages=list(names)))


@pytest.fixture
def held(monkeypatch):
    """No estimate is corrected, as for most outages of a large grid."""
    monkeypatch.setattr(correcting, "_MOST", 0)


@pytest.mark.usefixtures("held")
@pytest.mark.parametrize("plant", ["wind", "solar", "steam"])
def test_every_estimate_is_near_the_white_box(plant):
    outages = screened(plant).outages
    assert {o.branch for o in outages} == set(truths())
    for outage in outages:
        true = truths()[outage.branch][plant]
        assert (outage.estimate, outage.own_power_flow, outage.stability) == (True, False, None)
        assert outage.mode.damping_ratio == pytest.approx(damping(true), abs=0.003)
        assert outage.unstable == (true.real > 0)
    assert [o.mode.damping_ratio for o in outages] == sorted(o.mode.damping_ratio for o in outages)


@pytest.mark.usefixtures("held")
def test_a_resonance_that_only_the_outage_brings_is_found():
    found = screened("wind")
    worst = found.outages[0]
    assert (worst.branch, worst.unstable, found.base.unstable) == ("tie", True, False)
    assert abs(worst.mode.frequency_hz - found.base.mode.frequency_hz) > 10
    assert worst.mode.margin < 0


def test_a_full_solution_is_the_ordinary_analysis():
    found = screened("solar", confirm=2)
    assert [o.estimate for o in found.outages].count(False) == 2
    for outage in [found.base, *(o for o in found.outages if not o.estimate)]:
        variant = without(corridor().network, *filter(None, [outage.branch]))
        result = analyse(variant, corridor().submissions, fits=FITS)
        mode = min(result.modes, key=lambda m: abs(complex(m.eigenvalue) - complex(outage.mode.eigenvalue)))
        own = next(p for p in mode.participants if p.apparatus == "solar")
        assert outage.stability == result.stability
        assert complex(outage.mode.eigenvalue) == pytest.approx(complex(mode.eigenvalue))
        assert abs(outage.mode.margin) == pytest.approx(own.margin)
        assert outage.estimated_damping_ratio == pytest.approx(mode.damping_ratio, abs=1e-6)


def test_machines_estimates_are_corrected_for_the_power_flow(monkeypatch):
    grid = outage_grids.machine_ring()

    def errors():
        outages = screen(grid.network, [], ScreenRequest(apparatus="G1", confirm=0)).outages
        return max(abs(o.mode.damping_ratio - damping(grid.truth(o.branch)["G1"])) for o in outages)

    assert errors() < 1e-6
    monkeypatch.setattr(correcting, "_MOST", 0)
    assert errors() > 1e-3


@pytest.mark.usefixtures("held")
def test_pairs_among_the_worst_and_those_that_island():
    found = screened("solar", pairs=4)
    worst = [o.branch for o in found.outages[:4]]
    parted = [o for o in found.islanding if o.second_branch]
    assert len(found.pairs) + len(parted) == 6
    assert [({o.branch, o.second_branch}, o.plant_cut_off) for o in parted] == [
        ({"solar-c", "solar-d"}, True)
    ]
    for pair in found.pairs:
        assert {pair.branch, pair.second_branch} <= set(worst)
        true = corridor().truth(pair.branch, pair.second_branch)["solar"]
        assert pair.mode.damping_ratio == pytest.approx(damping(true), abs=0.01)


@pytest.mark.usefixtures("held")
def test_an_outage_that_islands_is_set_apart():
    for plant, cut_off in ("wind", False), ("steam", True):
        (outage,) = screened(plant).islanding
        assert (outage.branch, outage.buses, outage.plant_cut_off) == ("steam-e", 1, cut_off)


def test_an_outage_with_no_power_flow_says_so_and_keeps_its_estimate():
    document = corridor().network.model_dump()
    document["buses"].append({"id": "town", "type": "pq"})
    document["loads"].append({"id": "town", "bus": "town", "p_mw": 60.0})
    document["branches"] += [
        {"id": name, "from": "grid", "to": "town", "r": 0.01, "x": x}
        for name, x in (("main", 0.1), ("thin", 3.0))
    ]
    found = screened("wind", Network.model_validate(document))
    (outage,) = [o for o in found.outages if o.failure]
    assert (outage.branch, outage.failure.code, outage.estimate) == ("main", Code.POWER_FLOW_DIVERGED, True)
    assert outage.mode is not None


@pytest.mark.usefixtures("held")
def test_the_short_circuit_ratio_is_the_terminal_views():
    found = screened("wind", pairs=2)
    for outage in [found.base, *found.outages[:1], *found.pairs]:
        variant = without(corridor().network, *filter(None, [outage.branch, outage.second_branch]))
        view = terminal_view(variant, corridor().submissions, "wind", fits=FITS)
        assert outage.short_circuit_ratio == pytest.approx(view.short_circuit.ratio, rel=1e-3)


def in_sections(network):
    """The line L3 as three sections with a shunt, beside a twin, and a three-winding star."""
    document = network.model_dump()
    line = next(b for b in document["branches"] if b["id"] == "L3")
    document["branches"].remove(line)
    ends = [line["from"], "m1", "m2", line["to"]]
    document["buses"] += [{"id": bus, "type": "pq", "part_of": "L3"} for bus in ends[1:3]]
    document["shunts"].append({"id": "reactor", "bus": "m1", "b": -0.02, "part_of": "L3"})
    document["branches"] += [
        line | {"id": f"L3/{k}", "from": ends[k], "to": ends[k + 1], "x": line["x"] / 3, "part_of": "L3"}
        for k in range(3)
    ]
    document["branches"].append(line | {"id": "twin"})
    document["buses"].append({"id": "star", "type": "pq", "part_of": "T"})
    document["branches"] += [
        {"id": f"T/{bus}", "from": bus, "to": "star", "r": 0.01, "x": 0.3, "tap": 1.02, "part_of": "T"}
        for bus in ("B1", "B5", "B7")
    ]
    return Network.model_validate(document)


@pytest.mark.parametrize("kind", ["floating", "infinite", "hybrid"])
def test_each_update_equals_the_inverse_of_the_changed_matrix(kind):
    """With taps, phase shifts, sections, three windings, DC lines and a plant of several ports."""
    grid = (
        generate_hybrid(1) if kind == "hybrid" else generate(3, source=None if kind == "floating" else kind)
    )
    network = grid.network if kind == "hybrid" else in_sections(grid.network)
    tolerance = DEFAULT_OPTIONS.tolerance
    assembly = assemble(network, grid.submissions(), tolerance, None)
    plant = int(assembly.system.equations.widths.argmax()) if kind == "hybrid" else 2
    lines = screening.lines_of(network)
    lines = [line for line in lines if line.name not in screening.splits(network, lines, [])]
    updates, s = screening.Updates(assembly, plant, lines), np.array([-3 + 40j])
    system, equations = updates.system, updates.system.equations
    terminals = system.terminals(s)
    _, changed = updates.impedances(updates.factors(system.nodal(s), terminals), terminals)
    ports = system.wiring.ports.toarray().reshape(-1, system.width, system.voltages)
    assert {"L3", "T"} <= {line.name for line in lines} or any(
        line.elements[0][0] == "dc-branch" for line in lines
    )
    for line, ours in zip(lines, changed, strict=True):
        nodal = system.nodal_matrix(s[0]).toarray()
        for link, element in enumerate(equations.element_of):
            if equations.elements[element] in line.elements:
                nodal -= ports[link].T @ terminals[link, ..., 0] @ ports[link]
        own = ports[updates.terminal, : updates.width]
        assert ours[0] == pytest.approx(own @ np.linalg.pinv(nodal, 1e-12) @ own.T, rel=1e-7, abs=1e-10)


def test_a_converter_of_several_ports_is_screened():
    grid = generate_hybrid(1)
    plant = next(unit.id for unit in grid.network.apparatus if unit.ports)
    found = screen(grid.network, grid.submissions(), ScreenRequest(apparatus=plant, confirm=1, to_hz=1000.0))
    assert {line.id for line in grid.network.dc_branches} <= {
        o.branch for o in [*found.outages, *found.islanding]
    }
    assert found.base.estimated_damping_ratio == pytest.approx(found.base.mode.damping_ratio, abs=1e-6)


def test_progress_rises_to_the_end_and_can_cancel(monkeypatch):
    monkeypatch.setattr(correcting, "_MOST", 2)
    seen = []
    screened("wind", progress=lambda stage, done: seen.append((stage, done)), confirm=1, pairs=2)
    shares = [done for _, done in seen]
    assert np.diff(shares).min() > -1e-9
    assert shares[-1] == 1

    def cancel(stage, done):
        if stage.startswith("Solving the outage"):
            raise AnalysisError("Cancelled", Code.CANCELLED)

    with pytest.raises(AnalysisError, match="Cancelled"):
        screened("wind", progress=cancel, confirm=1)


def test_refusals(monkeypatch):
    with pytest.raises(InputError, match=r"no apparatus 'tide'\. It has wind, solar, steam"):
        screened("tide")
    with pytest.raises(InputError, match="band to screen is empty"):
        screened("wind", from_hz=50.0, to_hz=5.0)
    monkeypatch.setattr(screening, "MAX_LINES", 10)
    with pytest.raises(InputError, match="Reduce the distant parts") as caught:
        screened("wind")
    assert caught.value.code == Code.TOO_LARGE


def test_a_grid_with_nothing_to_lose_but_its_one_line():
    network = outage_grids.radial_farm(0.2).network
    found = screen(
        network, outage_grids.radial_farm(0.2).submissions, ScreenRequest(apparatus="wind", pairs=3)
    )
    assert (found.outages, found.pairs, [o.branch for o in found.islanding]) == ([], [], ["line"])
    assert [(path.capacitor, path.outages) for path in found.radial] == [("line", [])]


def crowd(count, feeder_x):
    """Nearly identical machines on feeders to an infinite bus, whose swings lie within a few per cent."""
    grid = like_units(count, own_buses=True)
    grid = grid.edited(
        sources={"grid": {"r": 0.0, "x": 0.0 if feeder_x < 1e-3 else 0.004}},
        branches={f"L{k}": {"r": feeder_x / 10, "x": feeder_x} for k in range(count)},
    )
    for k in range(count):
        grid = grid.retuned(f"G{k}", inertia=3 + 0.01 * k)
    return grid


@pytest.mark.parametrize(("count", "feeder_x"), [(1, 1e-5), (24, 0.1)], ids=["stiff grid", "crowded modes"])
def test_the_plants_own_mode_is_found(count, feeder_x):
    grid = crowd(count, feeder_x)
    base = screen(grid.network, grid.submissions(), ScreenRequest(apparatus="G0", confirm=0), fits=FITS).base
    truth = grid.truth()
    true = outage_grids.worst_modes(truth)["G0"]
    assert complex(base.mode.eigenvalue) == pytest.approx(true, rel=1e-6)
    assert base.mode.margin == pytest.approx(-true.real / truth.layers(true)[0]["G0"], rel=0.01)
