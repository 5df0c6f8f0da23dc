"""The verdict counts every known error, says what would decide or overturn it, and is one on every path."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.analysis.evidence.verdict import decide
from server.analysis.fit.cache import MemoryFits
from server.analysis.model.assembly import assemble
from server.analysis.pipeline import analyse, judge
from server.analysis.probes.what_if import what_if
from shared_schema.accuracy import Accuracy
from shared_schema.base import Band
from shared_schema.options import DEFAULT_OPTIONS, AnalysisOptions
from shared_schema.probes.what_if import Change
from shared_schema.submission import Spectrum
from tests.support import events
from tests.support.noise import scanned
from tests.support.whitebox_grids import generate, limit_of_the_pll, weak_inverter

GRID, FITS = generate(0), MemoryFits()
STABLE, UNSTABLE = weak_inverter(pll_hz=1.0), weak_inverter(pll_hz=3.0)


def codes(notices):
    return [notice.code for notice in notices]


def with_error(submission, error, size):
    s = 2j * np.pi * np.array(submission.frequency_hz)
    factor = {
        "gain": 1 + size + 0 * s,
        "phase_deg": np.exp(1j * np.radians(size) + 0 * s),
        "timing_s": np.exp(s * size),
    }
    spectrum = Spectrum.of(submission.admittance() * factor[error][:, None, None])
    return submission.model_copy(update={"quantity": "admittance", "spectrum": spectrum})


def test_a_stable_verdict_states_its_band_and_needs_nothing():
    result = analyse(GRID.network, [scanned(one, 0, band_hz=(1, 500)) for one in GRID.submissions()])
    assert (result.stability, result.needs) == ("stable", [])
    assert f"{result.band.low_hz:.4g} to {result.band.high_hz:.4g} Hz" in result.reasons[0]


@pytest.mark.parametrize("band_hz", [(0, 5), (0, 30), (12, 2000)])
def test_a_short_scan_is_named_and_gives_no_stable_verdict(band_hz):
    first, *others = GRID.submissions()
    result = analyse(GRID.network, [scanned(first, 0, 0.0, band_hz=band_hz), *others], fits=FITS)
    assert result.stability == "inconclusive"
    assert f"but {first.apparatus} covers" in result.reasons[-1]
    assert [(need.apparatus, need.what, need.band) for need in result.needs] == [
        (first.apparatus, "band", Band(low_hz=5, high_hz=0.9 * GRID.network.nominal_hz))
    ]


def test_a_study_can_widen_the_required_band():
    options = AnalysisOptions(required_band=Band(low_hz=5, high_hz=9000))
    result = analyse(GRID.network, GRID.submissions(), options, fits=FITS)
    assert (result.stability, len(result.needs)) == ("inconclusive", len(GRID.units))


def test_a_short_scan_of_a_bystander_hides_no_growing_mode():
    both = GRID.beside(UNSTABLE)
    first, *others = both.submissions()
    result = analyse(both.network, [scanned(first, 0, 0.0, band_hz=(0, 1)), *others], fits=FITS)
    assert result.stability == "unstable"


def test_a_growing_mode_above_a_neighbours_band_is_not_passed_over():
    event = next(each for seed in range(20) if (each := events.draw("cable", seed)).stability == "unstable")
    (scan,), (plant,) = event.submissions, event.network.apparatus
    twins = [
        plant.model_copy(update={"id": name, "scale": share, "p_mw": share * plant.p_mw})
        for name, share in ((plant.id, 0.7), ("twin", 0.3))
    ]
    short = scanned(scan.model_copy(update={"apparatus": "twin"}), 0, 0.01, band_hz=(0, 300))
    assert analyse(event.network.model_copy(update={"apparatus": twins}), [scan, short]).stability != "stable"


@pytest.mark.parametrize("share", [0.95, 1.05], ids=["stable", "unstable"])
def test_an_error_of_the_reported_size_overturns_the_verdict_and_a_smaller_one_does_not(share):
    grid = weak_inverter(share * limit_of_the_pll())
    (scan,) = grid.submissions(0.001)
    result = analyse(grid.network, [scan])
    assert result.stability == grid.truth().stability
    gain = next(overturn for overturn in result.overturned_by if overturn.error == "gain")
    # A gain error is the same as a change of size, which the white box solves.
    verdicts = {
        share: {
            grid.truth({("apparatus", "G0"): 1 / (1 + sign * share * gain.size)}).stability
            for sign in (1, -1)
        }
        for share in (0.6, 1.6)
    }
    assert verdicts == {0.6: {result.stability}, 1.6: {"stable", "unstable"}}


@pytest.mark.parametrize("by", ["submission", "floor"])
def test_a_stated_error_that_could_overturn_the_verdict_makes_it_inconclusive(by):
    (scan,) = STABLE.submissions(0.001)
    overturns = analyse(STABLE.network, [scan], fits=FITS).overturned_by
    assert overturns
    for overturn in overturns:
        for share, expected in ((0.3, "stable"), (1.02, "inconclusive")):
            accuracy = Accuracy.model_construct(**{overturn.error: share * overturn.size})
            stated = scan.model_copy(update={"accuracy": accuracy}) if by == "submission" else scan
            options = DEFAULT_OPTIONS.model_copy(
                update={"accuracy_floor": accuracy if by == "floor" else None}
            )
            result = analyse(STABLE.network, [stated], options, fits=FITS)
            assert result.stability == expected
        assert [(need.apparatus, need.what) for need in result.needs] == [("G0", "accuracy")]


@pytest.mark.parametrize(("error", "size"), [("gain", 0.02), ("timing_s", 2e-4)])
def test_the_accuracy_shift_is_what_that_error_does(error, size):
    (clean,) = STABLE.submissions()
    stated = clean.model_copy(update={"accuracy": Accuracy(**{error: size})})
    mode = analyse(STABLE.network, [stated]).modes[0]
    moved = analyse(STABLE.network, [with_error(clean, error, -size)]).modes
    moved = min(moved, key=lambda other: abs(complex(other.eigenvalue) - complex(mode.eigenvalue)))
    assert mode.accuracy_shift == pytest.approx(abs(moved.eigenvalue.re - mode.eigenvalue.re), rel=0.1)


def test_a_timing_skew_that_hides_a_growing_mode_is_warned_of_or_counted():
    fooled = 0
    for seed in range(6):
        event = events.draw("skew-stated", seed)
        silent = [one.model_copy(update={"accuracy": None}) for one in event.submissions]
        assert events.judge(analyse(event.network, event.submissions), event).verdict != "opposite"
        if events.judge(result := analyse(event.network, silent), event).verdict == "opposite":
            fooled += 1
            assert "sensitive-to-scan-error" in codes(result.warnings)
    assert fooled


def test_a_resonance_above_the_band_is_warned_of_with_how_far_to_scan():
    event = events.draw("resonance-above-band", 0)
    (warning,) = [
        w for w in analyse(event.network, event.submissions).warnings if w.code == "resonance-outside-band"
    ]
    assert warning.apparatus == event.submissions[0].apparatus
    assert float(warning.message.split()[-2]) > event.modes[0].imag / (2 * np.pi)
    (short,) = [scanned(one, 0, band_hz=(0, 800)) for one in STABLE.submissions()]
    assert "resonance-outside-band" not in codes(analyse(STABLE.network, [short]).warnings)


def test_a_resonance_that_the_converter_itself_carries_above_the_band_is_not_missed():
    event = events.draw("resonance-above-band", 2003)
    result = analyse(event.network, event.submissions)
    assert (event.stability, result.stability) == ("unstable", "inconclusive")
    assert "resonance-outside-band" in codes(result.warnings)


def test_samples_that_disagree_undo_either_verdict_and_a_doubtful_search_only_a_stable_one():
    for grid, unsearched in ((STABLE, "inconclusive"), (UNSTABLE, "unstable")):
        assembly = assemble(grid.network, grid.submissions(), DEFAULT_OPTIONS.tolerance, FITS)
        found = judge(assembly, DEFAULT_OPTIONS)

        def verdict(outcome, complete, assembly=assembly, found=found):
            search = found.search.model_copy(update={"complete": complete})
            check = found.check.model_copy(update={"outcome": outcome})
            return decide(assembly, found.listing, None, search, check, DEFAULT_OPTIONS).stability

        assert verdict("undecided", True) == grid.truth().stability
        assert (verdict("disagrees", True), verdict("agrees", False)) == ("inconclusive", unsearched)


def cases():
    """One of each verdict, and one that only a gap in operating point leaves open."""
    noisy = [grid.submissions(0.001, sensitivities=True) for grid in (STABLE, UNSTABLE)]
    vague = [noisy[0][0].model_copy(update={"accuracy": Accuracy(gain=0.5, phase_deg=45)})]
    stale = events.draw("stale-point", 0)
    return [
        (STABLE.network, noisy[0]),
        (UNSTABLE.network, noisy[1]),
        (STABLE.network, vague),
        (stale.network, stale.submissions),
    ]


CASES = cases()


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from(range(len(CASES))), st.floats(0.001, 0.99), st.sampled_from(["dense", "sparse"]))
def test_no_listing_option_alters_a_verdict(case, damping, solver):
    network, submissions = CASES[case]
    options = AnalysisOptions(max_damping_ratio=damping, solver=solver, elements=1)
    usual, other = (analyse(network, submissions, each, fits=FITS) for each in (DEFAULT_OPTIONS, options))
    assert (other.stability, other.reasons, other.needs) == (usual.stability, usual.reasons, usual.needs)


@pytest.mark.parametrize(("network", "submissions"), CASES)
@pytest.mark.parametrize("factor", [1.0, 1.000001])
def test_a_what_if_that_changes_next_to_nothing_alters_no_verdict(network, submissions, factor):
    (scan,) = submissions
    changes = [Change(scale={scan.apparatus: factor})] + [
        Change(parameters=[{"apparatus": scan.apparatus, "parameter": each.parameter, "factor": factor}])
        for each in scan.sensitivities[:1]
    ]
    expected = analyse(network, submissions, fits=FITS).stability
    for change in changes:
        tried = what_if(network, submissions, change, fits=FITS)
        assert (tried.stability_before, tried.stability_after) == (expected, expected)
