import numpy as np
import pytest

from server.analysis.probes.admittance import whole_system_admittance
from shared_schema.errors import Code, InputError
from tests.support import whitebox
from tests.support.whitebox_grids import generate

GRID = generate(2)


def true_admittance(name, frequency_hz):
    a, e, b, c = whitebox.loop_equations(GRID.network, GRID.spaces(), name)
    return np.array([c @ np.linalg.solve(2j * np.pi * f * e - a, b) for f in frequency_hz])


def errors(curve, name, frequency_hz):
    truth = true_admittance(name, frequency_hz[::5])
    return np.linalg.norm(curve.blocks()[::5] - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))


@pytest.mark.parametrize("name", ["G1", "W0"])
def test_both_curves_are_the_white_box_transfer_function(name):
    curves = whole_system_admittance(GRID.network, GRID.submissions(), name)
    assert errors(curves.samples, name, curves.frequency_hz).max() < 1e-5
    assert errors(curves.model, name, curves.model_frequency_hz).max() < 1e-5


def test_the_samples_keep_their_noise_and_the_model_does_not():
    curves = whole_system_admittance(GRID.network, GRID.submissions(noise=0.01), "W0")
    rough = np.median(errors(curves.samples, "W0", curves.frequency_hz))
    assert 0.003 < rough < 0.05
    assert np.median(errors(curves.model, "W0", curves.model_frequency_hz)) < rough / 3


def test_an_unknown_apparatus_is_named():
    with pytest.raises(InputError, match="'nobody'") as raised:
        whole_system_admittance(GRID.network, GRID.submissions(), "nobody")
    assert raised.value.code == Code.UNKNOWN_APPARATUS
