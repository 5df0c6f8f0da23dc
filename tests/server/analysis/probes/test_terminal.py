"""The pictures at a terminal, against the white box's eigenvalues and against closed forms."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from server.analysis.model.assembly import assemble
from server.analysis.probes.terminal import terminal_view
from server.analysis.probes.terminal_phases import electrical_damping
from server.grid.power_flow import solve_power_flow
from shared_schema.errors import InputError
from shared_schema.network import Apparatus, StandIn
from shared_schema.options import DEFAULT_OPTIONS
from tests.support import events_plants, resonance, whitebox
from tests.support.events_families import radial
from tests.support.whitebox_grids import Space, generate, submission_of, weak_inverter
from tests.support.whitebox_hybrid import generate_hybrid


def curve(values):
    return np.array(values.re) + 1j * np.array(values.im)


@cache
def inverter_on_line():
    grid = weak_inverter(1.0)
    return grid.network, grid.spaces()


@cache
def unstable_alone():
    """A grid-forming inverter whose droop is too strong for a stiff source, on a line that steadies it."""
    random = np.random.default_rng(0)
    network = radial(random, {"GFM": 50.0}, 0.5, nominal_hz=60.0)
    point = solve_power_flow(network).operating_points["GFM"]
    for droop in np.geomspace(0.02, 0.5, 15):
        plant = events_plants.forming_inverter(np.random.default_rng(0), Dw=droop)(point, 60.0)
        spaces = {"GFM": Space(plant.a, plant.b, plant.c, plant.d, plant.base_mva)}
        if (
            np.linalg.eigvals(plant.a).real.max() > 1
            and whitebox.solve(network, spaces).stability == "stable"
        ):
            return network, spaces
    raise AssertionError("no droop makes the inverter unstable alone in a stable grid")


def view_of(network, spaces):
    points = solve_power_flow(network).operating_points
    submissions = [submission_of(name, spaces[name], points[name], network.nominal_hz) for name in spaces]
    return terminal_view(network, submissions, next(iter(spaces)))


def nearest_mode(network, spaces, factor, hz):
    """The white box's eigenvalue nearest `hz`, with the first apparatus's admittance times `factor`."""
    name = next(iter(spaces))
    space = spaces[name]
    values = whitebox.solve(
        network, spaces | {name: replace(space, c=factor * space.c, d=factor * space.d)}
    ).eigenvalues
    return values[np.argmin(abs(values - 1j * math.tau * hz))]


@pytest.mark.parametrize("make", [inverter_on_line, unstable_alone])
def test_a_gain_margin_puts_a_true_eigenvalue_on_the_axis(make):
    network, spaces = make()
    view = view_of(network, spaces)
    assert (view.stability, view.unstable_poles > 0) == ("stable", make is unstable_alone)
    margin = view.margins.gain_down if make is unstable_alone else view.margins.gain_up
    beyond = 0.99 if make is unstable_alone else 1.01
    inside, outside = (
        nearest_mode(network, spaces, margin.value * f, margin.frequency_hz) for f in (1 / beyond, beyond)
    )
    assert inside.real < 0 < outside.real
    assert outside.imag / math.tau == pytest.approx(margin.frequency_hz, rel=0.02)


def test_the_phase_and_disk_margins_are_those_of_the_line_and_the_true_admittance():
    network, spaces = unstable_alone()
    margins, line = view_of(network, spaces).margins, network.branches[0]
    hz = np.geomspace(margins.band.low_hz, margins.band.high_hz, 40_000)
    hz = hz[abs(hz - 60) > 0.6]
    impedance = (line.r + 1j * line.x * hz / 60)[:, None, None] * whitebox.EYE + line.x * whitebox.TURN
    gain = impedance @ whitebox.admittance(spaces["GFM"], 1j * math.tau * hz)
    peak = np.linalg.norm(np.linalg.inv(whitebox.EYE + gain) - whitebox.EYE / 2, 2, axis=(1, 2)).max()
    loci = np.linalg.eigvals(gain)
    on_circle = loci[abs(abs(loci) - 1) < 1e-3]
    assert margins.disk.value == pytest.approx(1 / peak, rel=5e-3)
    assert margins.phase_deg.value == pytest.approx(abs(np.angle(-on_circle, deg=True)).min(), abs=0.3)
    assert margins.disk_phase_deg <= margins.phase_deg.value


def test_an_unstable_grid_has_no_margins():
    grid = weak_inverter(3.0)
    view = view_of(grid.network, grid.spaces())
    assert (view.margins, "The grid is unstable, so it has no margins." in view.notes) == (None, True)


def test_the_phase_frame_and_the_short_circuit_ratio_of_a_series_circuit():
    case = resonance.case()
    view = terminal_view(case.network, case.submissions, "coil")
    frame, speed = view.phase_frame, np.array(view.phase_frame.frequency_hz) / 50
    grid = resonance.LINE_R + 1j * (resonance.LINE_X * speed - resonance.XC / speed)
    assert curve(frame.apparatus) == pytest.approx(0.05 + 1j * resonance.COIL_X * speed, abs=1e-5)
    assert curve(frame.grid) == pytest.approx(grid, abs=1e-5)
    assert curve(frame.total) == pytest.approx(curve(frame.apparatus) + grid, abs=1e-5)
    [crossover] = frame.crossovers
    assert (crossover.frequency_hz, crossover.resistance_pu) == pytest.approx((25.0, 0.07), rel=1e-4)
    assert view.short_circuit.power_mva == pytest.approx(100 / math.hypot(0.02, 0.2 - resonance.XC))
    assert min(view.conductance) > 0


def test_a_machine_strengthens_the_grid_and_a_grid_following_plant_does_not():
    def power(**other):
        case = resonance.case()
        line = case.network.branches[0].model_copy(update={"xc": 0.0, "r": 0.0})
        beside = Apparatus(id="other", bus="plant", vendor="v", **other)
        network = case.network.model_copy(
            update={"branches": [line], "apparatus": [*case.network.apparatus, beside]}
        )
        return terminal_view(network, case.submissions, "coil").short_circuit.power_mva

    machine = StandIn(kind="source", base_mva=100.0, r=0.0, x=0.25)
    assert power(stand_in=machine) == pytest.approx(100 / 0.2 + 100 / 0.25, rel=1e-6)
    assert power(stand_in=machine, technology="inverter") == pytest.approx(100 / 0.2)
    assert power(stand_in=StandIn(kind="grid-following"), p_mw=10.0) == pytest.approx(100 / 0.2)


def test_both_impedances_give_the_white_boxs_loop_admittance_in_a_meshed_grid():
    grid = generate(1, buses=5)
    name = grid.network.apparatus[0].id
    view = terminal_view(grid.network, grid.submissions(), name)
    a, e, b, c = whitebox.loop_equations(grid.network, grid.spaces(), name)
    found = np.linalg.inv(view.apparatus_impedance.blocks() + view.grid_impedance.blocks())
    for hz, admittance in list(zip(view.frequency_hz, found, strict=True))[::40]:
        true = c @ np.linalg.solve(1j * math.tau * hz * e - a, b)
        assert np.linalg.norm(admittance - true) < 1e-4 * np.linalg.norm(true)


def test_each_port_of_a_converter_has_its_pictures():
    grid = generate_hybrid(0)
    converter = next(unit for unit in grid.network.apparatus if len(unit.buses) > 1 and not unit.passive)
    submissions = grid.submissions()
    views = {
        port.id: terminal_view(grid.network, submissions, converter.id, port=port.id)
        for port in converter.ports
    }
    shapes = {
        (v.kind, v.grid_impedance.blocks().shape[1], len(v.loci), v.phase_frame is None)
        for v in views.values()
    }
    assert shapes == {("ac", 2, 3, False), ("dc", 1, 3, True)}
    with pytest.raises(InputError, match="its ports are"):
        terminal_view(grid.network, submissions, converter.id, port="other")


def test_electrical_damping_is_the_textbook_sum_over_both_sidebands():
    case, hz = resonance.case(), np.array([12.0, 24.0, 25.0, 33.0])
    assembly = assemble(case.network, case.submissions, DEFAULT_OPTIONS.tolerance, None)

    def term(speed):
        return speed * (1 / (0.03 + 1j * ((resonance.LINE_X + 0.5) * speed - resonance.XC / speed))).real

    expected = (term(1 + hz / 50) - term(1 - hz / 50)) / (2 * hz / 50)
    assert electrical_damping(assembly, 0, hz, 0.01 + 0.5j) == pytest.approx(expected, rel=1e-4)
    assert expected[2] < -10
