import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vendor_agent.frequencies import DEFAULT_BAND, band_of, choose_frequencies
from vendor_agent.models import StateSpace


def resonator(hz, damping):
    omega = 2 * np.pi * hz
    return np.array([[-damping * omega, omega], [-omega, -damping * omega]])


@given(st.floats(0.2, 1500), st.floats(2e-4, 0.2), st.booleans(), st.booleans())
def test_a_resonance_of_y_or_z_has_samples_on_both_flanks(hz, damping, growing, of_impedance):
    a, eye = resonator(hz, -damping if growing else damping), np.eye(2)
    # Y = I + k(sI − A + kI)⁻¹ has its zeros, the poles of Z, at the eigenvalues of A − 2kI.
    space = (
        StateSpace(a + 500 * eye, eye, 500 * eye, eye) if of_impedance else StateSpace(a, eye, eye, 0 * eye)
    )
    offsets = (choose_frequencies(space, DEFAULT_BAND) / hz - 1) / damping
    assert ((offsets > 0) & (offsets < 1.05)).any() and ((offsets <= 0) & (offsets > -1.05)).any()


def test_the_band_is_spanned_exactly_and_an_undamped_pole_is_not_hit():
    space = StateSpace(resonator(50, 0), np.eye(2), np.eye(2), np.zeros((2, 2)))
    hz = choose_frequencies(space, band_of(1.23456789, 500))
    assert (hz[0], hz[-1]) == (1.23456789, 500) and (np.diff(hz) > 0).all()
    assert np.isfinite(space.admittance(2j * np.pi * hz)).all()
