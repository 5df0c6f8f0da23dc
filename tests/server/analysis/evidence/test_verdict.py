import math

import pytest

from server.analysis.evidence.verdict import decide
from shared_schema.base import Band
from shared_schema.result import DataLimit, Mode, SampleCheck, Search

BAND = Band(low_hz=1.0, high_hz=500.0)


def mode(value, radius, kind="oscillatory", doubt=None):
    return Mode(
        id="m",
        eigenvalue={"re": value.real, "im": value.imag},
        frequency_hz=value.imag / (2 * math.pi),
        damping_ratio=-value.real / abs(value),
        kind=kind,
        established=doubt is None,
        doubt=doubt,
        uncertainty=radius,
        limited_by=DataLimit(apparatus="W1", share=0.9, band=Band(low_hz=12.0, high_hz=20.0)),
    )


def verdict(*modes, complete=True, check="agrees"):
    search = Search(
        solver="dense", order=9, band=BAND, max_damping_ratio=0.35, complete=complete, evidence="why"
    )
    return decide(modes, search, SampleCheck(outcome=check, detail="the count differs"), BAND)


@pytest.mark.parametrize(
    ("one", "expected"),
    [
        (mode(-1 + 100j, 0.5), "stable"),
        (mode(-1 + 100j, 1.5), "inconclusive"),
        (mode(2 + 100j, 0.5), "unstable"),
        (mode(20 + 0j, 0.5, "aperiodic"), "unstable"),
        (mode(2 + 100j, 0.5, doubt="it does not survive"), "inconclusive"),
        (mode(0.1 + 314j, 0.5, "dc-offset", "harmless"), "stable"),
        (mode(0.02 + 0j, 0.01, "reference"), "stable"),
        (mode(0.05 + 0j, 0.3, "aperiodic", "outside the band"), "stable"),
        (mode(0.5 + 0j, 0.3, "aperiodic", "outside the band"), "inconclusive"),
        (mode(-0.1 + 4j, 0.3, doubt="outside the band"), "inconclusive"),
        (mode(5 + 5000j, 300.0, doubt="outside the band"), "stable"),
        (mode(5 + 5000j, 1e-4), "unstable"),
    ],
)
def test_one_mode_decides(one, expected):
    assert verdict(mode(-5 + 30j, 0.1), one)[0] == expected


def test_a_stable_verdict_states_its_band():
    assert "1 to 500 Hz" in verdict()[1][0]


def test_an_inconclusive_verdict_says_what_would_help_and_stays_short():
    reasons = verdict(*[mode(-1 + 100j, 1.5)] * 5)[1]
    assert "W1 from 12 to 20 Hz" in reasons[0]
    assert reasons[3:] == ["The same holds for 2 more."]


def test_samples_that_disagree_undo_either_verdict():
    assert (
        verdict(check="disagrees")[0] == verdict(mode(2 + 100j, 0.5), check="disagrees")[0] == "inconclusive"
    )
    assert verdict(check="undecided")[0] == "stable"


def test_an_incomplete_search_undoes_only_a_stable_verdict():
    assert verdict(complete=False)[0] == "inconclusive"
    assert verdict(mode(2 + 100j, 0.5), complete=False)[0] == "unstable"
