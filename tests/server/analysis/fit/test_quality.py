import numpy as np
import pytest

from server.analysis.fit import fit_apparatus
from server.analysis.fit.quality import assess_quality
from shared_schema.submission import Submission
from tests.support import resonance
from tests.support.documents import coil_impedance, submission_data


def quality(submission):
    return assess_quality(submission, fit_apparatus(submission))


def edges(bands):
    return [edge for band in bands for edge in (band.low_hz, band.high_hz)]


def test_a_good_submission_draws_no_remark():
    found = quality(resonance.case().submissions[0])
    assert (found.order, found.samples) == (2, 161)
    assert found.thin_bands + found.missing_bands + found.non_passive_bands + found.warnings == []


def test_holes_and_short_ends_are_named():
    found = quality(
        resonance.case(hz=np.r_[np.geomspace(1, 5, 20), np.geomspace(20, 400, 60)]).submissions[0]
    )
    assert edges(found.thin_bands) == pytest.approx([5, 20])
    assert edges(found.missing_bands) == pytest.approx([0.1, 1, 400, 1000])


def test_a_resonance_between_two_samples_is_a_thin_band():
    low, high = edges(quality(resonance.case(0.001).submissions[0]).thin_bands)
    assert 45 < low < 50 < high < 55


def test_the_non_passive_band_is_where_the_resistance_is_negative():
    hz = np.geomspace(0.1, 1000, 161)
    # Re(−0.2/(1 + jf/10)) outweighs the coil's 0.05 below 10·√3 Hz.
    blocks = coil_impedance(hz) - (0.2 / (1 + 1j * hz / 10))[:, None, None] * np.eye(2)
    found = quality(Submission(**submission_data(hz, blocks)))
    assert edges(found.non_passive_bands) == pytest.approx([0.1, 10 * 3**0.5], rel=0.03)


def test_noise_is_measured_and_invents_no_active_band():
    found = quality(resonance.case(noise=0.05).submissions[0])
    assert found.noise_level == pytest.approx(0.05, rel=0.25)
    assert "high-noise" in [notice.code for notice in found.warnings]
    assert found.non_passive_bands == []


def test_a_wrong_convention_is_pointed_out():
    hz = np.geomspace(0.1, 1000, 161)
    found = quality(Submission(**submission_data(hz, -coil_impedance(hz))))
    assert "suspect-current-direction" in [notice.code for notice in found.warnings]
