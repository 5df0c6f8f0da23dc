"""The drawn events are a yardstick, so their own answers are checked by other means."""

import numpy as np
import pytest

from tests.support import whitebox
from tests.support.events import FAMILIES, draw
from tests.support.events_scans import NOISE
from tests.support.whitebox import EYE, TURN
from tests.support.whitebox_delays import solve


def return_difference(event, s):
    """det(I + Z·Y) of one plant on an R-L line, from the plant's exact admittance alone."""
    (line,), (plant,) = event.network.branches, event.truth.spaces.values()
    inductance = line.x / (2 * np.pi * event.network.nominal_hz)
    impedance = (line.r + s * inductance)[:, None, None] * EYE + line.x * TURN
    return np.linalg.det(EYE + impedance @ plant.admittance(s))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_seed_gives_one_event_whose_modes_agree_with_its_verdict(family):
    event, again = draw(family, 1), draw(family, 1)
    assert [one.digest() for one in event.submissions] == [one.digest() for one in again.submissions]
    assert {one.apparatus for one in event.submissions} == {unit.id for unit in event.network.apparatus}
    assert (event.stability == "unstable") == any(value.real > 1e-4 for value in event.modes)


def test_the_roots_with_a_delay_are_exact_and_as_many_as_nyquists_criterion_counts():
    verdicts = set()
    for seed in range(8):
        event = draw("delay-exact", seed)
        assert abs(return_difference(event, event.modes)).max(initial=0) < 1e-6
        # The plant is stable alone, so each growing pair turns the determinant once, clockwise.
        phase = np.unwrap(np.angle(return_difference(event, 1j * np.geomspace(1e-3, 1e7, 3000))))
        assert round((phase[0] - phase[-1]) / (2 * np.pi)) == sum(event.modes.real > 0)
        verdicts.add(event.stability)
    assert verdicts == {"stable", "unstable"}


def test_layer_2_with_a_delay_predicts_the_move_of_the_root():
    event = draw("cable", 3)
    (unit,), value = event.network.apparatus, event.modes[0]
    plant = event.truth.spaces[unit.id]
    smaller = type(plant)(**vars(plant) | {"base_mva": plant.base_mva / 1.0001})
    moved = solve(event.network, {unit.id: smaller}).nearest(value) - value
    assert moved == pytest.approx(1e-4 * event.truth.layers(value)[1][unit.id], rel=1e-2)


def test_the_farm_has_over_100_states_and_its_scan_has_the_drawn_noise():
    event = draw("farm", 0)
    (plant,), (scan,) = event.truth.spaces.values(), event.submissions
    exact = whitebox.admittance(plant, 2j * np.pi * np.array(scan.frequency_hz))
    error = np.linalg.norm(scan.admittance() - exact) / np.linalg.norm(exact)
    assert len(plant.a) > 100
    assert 0.5 < error / event.units["FARM"][1].noise < 2


@pytest.mark.parametrize("kind", NOISE)
def test_every_kind_of_noise_has_the_stated_size(kind):
    errors = NOISE[kind](np.random.default_rng(0), (20_000, 2, 2))
    assert np.sqrt(np.mean(abs(errors) ** 2)) == pytest.approx(1, abs=0.15)
