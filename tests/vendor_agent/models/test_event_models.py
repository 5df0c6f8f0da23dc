"""The turbine, the multi-mass generator and the controlled plant, against independent truths."""

import numpy as np
import pytest

from tests.support.events_plants import BENCHMARK_MACHINE, CONTROLLER, INVERTER, TURBINE
from vendor_agent import (
    ConstantFieldMachine,
    ControlledPlant,
    DoublyFedTurbine,
    GridFollowingInverter,
    MultiMassGenerator,
    OperatingPoint,
    linearise,
)
from vendor_agent.models.equilibrium import find_equilibrium

POINT = OperatingPoint(p_mw=70.0, q_mvar=15.0, v_pu=1.02)
OMEGA = 2 * np.pi * 60


def admittance(kind, parameters, s, point=POINT, **bases):
    return linearise(kind(bases.pop("base_mva", 100.0), 60.0, parameters, **bases), point).admittance(s)


def misfit(ours, theirs):
    return (np.linalg.norm(ours - theirs, axis=(1, 2)) / np.linalg.norm(theirs, axis=(1, 2))).max()


@pytest.mark.parametrize("speed", [0.75, 1.2])
def test_the_turbine_with_its_slow_loops_held_is_the_induction_machines_equivalent_circuit(speed):
    p = TURBINE | {"wr": speed, "H": 1e6, "Kpw": 0.0, "Kiw": 1e-4, "fpll": 1e-5, "fvdc": 1e-5}
    s = 2j * np.pi * np.array([-45.0, -20.0, -3.0, 7.0, 30.0, 200.0])
    y = admittance(DoublyFedTurbine, p, s)
    phase = (s + 1j * OMEGA) / OMEGA
    slip = (phase - 1j * speed) / phase
    rotor = (p["Rr"] + p["Kpr"] + p["Kir"] / s) / slip + phase * p["Xr"]
    machine = p["Rs"] + phase * p["Xs"] + 1 / (1 / rotor + 1 / (phase * p["Xm"]))
    loop = 2 * np.pi * p["fig"]
    converter = p["Rg"] + phase * p["Xg"] + p["Xg"] / OMEGA * loop * (1 + loop / 4 / s)
    assert y[:, 0, 0] + 1j * y[:, 1, 0] == pytest.approx(1 / machine + 1 / converter, rel=1e-4)


def test_the_turbine_delivers_its_shaft_power_less_its_copper_losses():
    rest = find_equilibrium(DoublyFedTurbine(100.0, 60.0, TURBINE), POINT)
    squares = (rest.states[:6] ** 2).reshape(3, 2).sum(axis=1)
    losses = squares @ [TURBINE["Rs"], TURBINE["Rr"], TURBINE["Rg"]]
    assert rest.set_points[0] * TURBINE["wr"] - losses == pytest.approx(0.7)


def test_the_shaft_has_the_benchmarks_published_torsional_frequencies():
    # A huge stator reactance stands for an open circuit.
    loose = {name: 1e5 * value for name, value in BENCHMARK_MACHINE.items() if name.startswith("X")}
    model = MultiMassGenerator(100.0, 60.0, BENCHMARK_MACHINE | loose | {"decay": 0.25, "Rgov": 1e9})
    values = np.linalg.eigvals(linearise(model, OperatingPoint(p_mw=0.0, q_mvar=0.0, v_pu=1.0)).a)
    torsional = np.array(sorted(values[(values.imag > 50) & (values.imag < 350)], key=np.imag))
    assert torsional.imag / (2 * np.pi) == pytest.approx([15.71, 20.21, 25.55, 32.28, 47.46], abs=0.01)
    assert torsional.real == pytest.approx(-0.25, abs=1e-3)


def test_a_rigid_shaft_is_the_one_mass_machine():
    stiff = {name: 1e6 * value for name, value in BENCHMARK_MACHINE.items() if name.startswith("K")}
    one_mass = {
        name: value for name, value in BENCHMARK_MACHINE.items() if name in ConstantFieldMachine.declared()
    }
    one_mass["H"] = sum(value for name, value in BENCHMARK_MACHINE.items() if name.startswith("H"))
    s = 2j * np.pi * np.geomspace(0.02, 200, 25)
    ours = admittance(MultiMassGenerator, BENCHMARK_MACHINE | stiff, s)
    assert misfit(ours, admittance(ConstantFieldMachine, one_mass, s)) < 1e-4


@pytest.mark.parametrize("delay_s", [0.02, 0.2])
def test_the_plant_is_its_inverter_closed_through_an_exact_delay(delay_s):
    p, s = CONTROLLER | {"Tdelay": delay_s}, 2j * np.pi * np.geomspace(0.02, 1 / delay_s, 30)
    inverter = GridFollowingInverter(100.0, 60.0, INVERTER)
    space, rest = linearise(inverter, POINT), find_equilibrium(inverter, POINT)
    by_reference = np.array(
        inverter.derivatives(rest.states, rest.voltage, rest.set_points + np.array([0, 1.0]))
    )
    follows = space.c @ np.linalg.solve(s[:, None, None] * np.eye(9) - space.a, by_reference[None, :, None])
    control = (-(p["Kpv"] + p["Kiv"] / s) / (1 + 0.02 * s) * np.exp(-s * delay_s))[:, None, None]
    # The controller measures V + droop·Q, with Q = v_d·i_q − v_q·i_d.
    by_voltage = np.array([[1 + p["droop"] * rest.current[1], -p["droop"] * rest.current[0]]])
    by_current = np.array([[0, p["droop"] * POINT.v_pu]])
    loop = np.eye(2) - control * follows @ by_current
    exact = np.linalg.solve(loop, space.admittance(s) + control * follows @ by_voltage)
    assert misfit(admittance(ControlledPlant, INVERTER | p, s), exact) < 5e-3


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        (DoublyFedTurbine, TURBINE),
        (MultiMassGenerator, BENCHMARK_MACHINE),
        (ControlledPlant, INVERTER | CONTROLLER),
    ],
)
def test_the_admittance_in_siemens_does_not_depend_on_the_base(kind, parameters):
    s = 2j * np.pi * np.geomspace(0.1, 500, 12)
    larger = admittance(kind, parameters, s, base_mva=250.0, parameter_base_mva=100.0)
    assert misfit(2.5 * larger, admittance(kind, parameters, s)) < 1e-6
