"""The numerics of a pre-check kit, against circuits whose modes are known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import newton

from shared_io.kits.judging import Plant, judged_modes, scanned_plant
from shared_io.kits.rational import Rational, Realisation, fit, misfit
from shared_schema.base import Band, Block
from shared_schema.disclosed.kit import Equivalent, Kit, KitLimit
from shared_schema.ports import Port

OMEGA = math.tau * 50
TURN = np.array([[0.0, -1.0], [1.0, 0.0]])
HZ = np.geomspace(1, 200, 150)
S = 1j * math.tau * HZ


def winding(r, x):
    """The admittance of a resistance and a reactance in series."""
    return Realisation(
        -OMEGA * (r / x * np.eye(2) + TURN), OMEGA / x * np.eye(2), np.eye(2), np.zeros((2, 2))
    )


def response(model, s):
    return (
        model.c @ np.linalg.solve(s[:, None, None] * np.eye(len(model.a)) - model.a, model.b[None]) + model.d
    )


def capacitor_kit(xc=0.2, error=0.02, **limit):
    """The grid is a capacitor with a leak, behind a small resistance."""
    turning = S[:, None, None] / OMEGA * np.eye(2) + TURN
    grid = fit(S, 0.01 * np.eye(2) + np.linalg.inv(turning / xc + 0.2 * np.eye(2)), 2, 0.0)
    ports, constant = [Port(id="ac", kind="ac")], Block.of(grid.constant.ravel())
    equivalent = Equivalent(id="E1", ports=ports, constant=constant, terms=grid.terms(), error=error)
    band = Band(low_hz=2, high_hz=100)
    limits = [KitLimit(band=Band(low_hz=0.1, high_hz=50), **limit)]
    kit = Kit(apparatus="A", base_mva=1, nominal_hz=50, band=band, limits=limits, equivalents=[equivalent])
    return kit, equivalent


def circuit_modes(r, x, xc=0.2):
    """In the phases, (r + 0.01 + x·p)·(p/xc + 0.2) + 1 = 0 with p = s/ω₀. The dq frame shifts each by ω₀."""
    roots = OMEGA * np.roots(np.polyadd(np.polymul([x, r + 0.01], [1 / xc, 0.2]), [1]))
    return sorted((root + 1j * OMEGA for root in roots), key=lambda value: value.imag)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), width=st.integers(1, 3))
def test_a_rational_function_is_found_again_from_its_samples(seed, width):
    random = np.random.default_rng(seed)
    poles = math.tau * np.array([5, 40]) * random.uniform(0.7, 1.4, 2) * (1j - random.uniform(0.1, 0.5, 2))
    residues = (random.normal(size=(2, width, width)) + 1j * random.normal(size=(2, width, width))) * 30
    truth = Rational(poles, residues, random.normal(size=(width, width)))
    found = fit(S, truth(S), 4, 0.0)
    assert misfit(found, S * (1 - 0.05j), truth(S * (1 - 0.05j))) < 1e-6
    assert response(found.realisation(), S) == pytest.approx(truth(S), rel=1e-5, abs=1e-7)


def test_the_modes_are_those_of_the_circuit_and_the_dual_predicts_their_shift():
    kit, equivalent = capacitor_kit()
    modes = sorted(judged_modes(kit, equivalent, Plant(winding(0.02, 0.5))), key=lambda m: m.frequency_hz)
    assert [mode.eigenvalue for mode in modes] == pytest.approx(circuit_modes(0.02, 0.5), rel=1e-8)
    for mode, moved in zip(modes, circuit_modes(0.020001, 0.5), strict=True):
        at = np.array([mode.eigenvalue])
        change = response(winding(0.020001, 0.5), at) - response(winding(0.02, 0.5), at)
        assert np.vdot(mode.dual, change[0]) == pytest.approx(moved - mode.eigenvalue, rel=1e-3)


def test_a_modes_radius_holds_its_shift_under_the_stated_error():
    kit, equivalent = capacitor_kit(error=0.02)
    grid, plant, random = Rational.of(equivalent), winding(0.02, 0.5), np.random.default_rng(0)
    for mode in judged_modes(kit, equivalent, Plant(plant)):
        size, shifts = np.linalg.norm(grid(np.array([mode.eigenvalue]))[0], axis=1).mean(), []
        for _ in range(30):
            error = random.normal(size=(2, 2)) + 1j * random.normal(size=(2, 2))
            error *= 0.02 * size / np.linalg.norm(error)

            def loop(s, error=error):
                at = np.array([s])
                return np.linalg.det(np.eye(2) + (grid(at)[0] + error) @ response(plant, at)[0])

            shifts.append(abs(newton(loop, mode.eigenvalue) - mode.eigenvalue))
        assert 0.5 * mode.radius < max(shifts) <= 1.05 * mode.radius


@pytest.mark.parametrize(
    ("r", "limit", "verdict"),
    [
        (0.1, {"min_damping_ratio": 0.1}, "pass"),
        (0.0, {"min_damping_ratio": 0.2}, "fail"),
        (0.005, {"min_damping_ratio": 0.1}, "inconclusive"),
        (0.1, {"min_decay_per_s": 60}, "fail"),
        (-0.06, {}, "fail"),
    ],
)
def test_a_mode_passes_only_by_more_than_the_equivalents_error(r, limit, verdict):
    kit, equivalent = capacitor_kit(**limit)
    assert judged_modes(kit, equivalent, Plant(winding(r, 0.5)))[0].verdict == verdict


@pytest.mark.parametrize("r", [0.08, -0.08], ids=["stable", "unstable alone"])
def test_a_noisy_scan_gives_the_models_modes(r):
    kit, equivalent = capacitor_kit()
    samples, random = response(winding(r, 0.5), S), np.random.default_rng(1)
    noisy = samples * (
        1 + 0.005 * (random.normal(size=samples.shape) + 1j * random.normal(size=samples.shape))
    )
    modes = judged_modes(kit, equivalent, scanned_plant(kit, HZ, noisy, None))
    found = sorted((mode.eigenvalue for mode in modes), key=lambda value: value.imag)
    assert found == pytest.approx(circuit_modes(r, 0.5), rel=5e-3)


def test_a_purely_inductive_grid_gives_the_circuits_mode_to_many_digits():
    kit, equivalent = capacitor_kit()
    grid = fit(S, 0.03 * np.eye(2) + 0.3 * (S[:, None, None] / OMEGA * np.eye(2) + TURN), 2, 0.05)
    inductive = equivalent.model_copy(
        update={"constant": Block.of(grid.constant.ravel()), "terms": grid.terms()}
    )
    # A capacitor xc = 0.05 behind a winding of 0.02 + j0.2, as an admittance.
    turning = S[:, None, None] / OMEGA * np.eye(2) + TURN
    plant = np.linalg.inv(0.02 * np.eye(2) + 0.2 * turning + 0.05 * np.linalg.inv(turning))
    found = judged_modes(kit, inductive, scanned_plant(kit, HZ, plant, True))
    truth = OMEGA * (np.roots([0.5, 0.05, 0.05]) + 1j)
    assert np.sort_complex([mode.eigenvalue.imag for mode in found]) == pytest.approx(
        np.sort(truth.imag), rel=1e-4
    )
    assert [mode.eigenvalue.real for mode in found] == pytest.approx(truth.real, rel=1e-2)
