"""Verdicts on drawn events of every family, and on the reference faults where they are at hand."""

import pytest

from server.analysis.pipeline import analyse
from server.case_folder import read_case
from shared_schema.accuracy import Accuracy
from tests.support import events
from tests.support.reference import shared


@pytest.mark.parametrize("family", events.FAMILIES)
def test_no_verdict_is_the_opposite_and_a_clear_one_is_right(family):
    event = events.draw(family, 100)
    verdict = events.judge(analyse(event.network, event.submissions), event).verdict
    assert verdict == "right" if event.clear else verdict != "opposite"


def analysed(fault, **changes):
    folder = shared(f"faults/verdicts/{fault}")
    case = read_case(folder / "case" if (folder / "case").exists() else folder)
    return analyse(case.network, [one.model_copy(update=changes) for one in case.submissions])


@pytest.mark.parametrize(
    "fault",
    [
        "dc-offset-rounding",
        "delay-becomes-unstable-poles",
        "lab-phase-error",
        "multitone-step",
        "passive-ripple-unstable",
        "real-hub-stable",
        "real-imtb-strong-grid",
    ],
)
def test_the_reference_faults_that_are_stable(fault):
    assert analysed(fault).stability == "stable"


@pytest.mark.parametrize(
    ("fault", "growth", "hz"),
    [("real-hub-unstable", 4.68, 60.64), ("shaft-mode-taken-for-outlier", 1.2, 32.3)],
)
def test_the_reference_faults_that_are_unstable(fault, growth, hz):
    result = analysed(fault)
    assert result.stability == "unstable"
    assert result.modes[0].eigenvalue.re == pytest.approx(growth, rel=0.2)
    assert result.modes[0].frequency_hz == pytest.approx(hz, abs=0.1)


def test_the_reference_resonance_above_the_band():
    assert "resonance-outside-band" in [notice.code for notice in analysed("resonance-above-band").warnings]


def test_the_reference_timing_skew():
    timing = next(each for each in analysed("timing-skew").overturned_by if each.error == "timing_s")
    assert timing.size < 5e-5
    assert analysed("timing-skew", accuracy=Accuracy(timing_s=5e-5)).stability != "stable"


def test_the_reference_underfit():
    quality = analysed("underfit-called-noise").apparatus[0].quality
    assert max(quality.fit_error, quality.noise_level) < 0.0015
