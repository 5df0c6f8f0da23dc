import pytest

import greybox
from server.analysis.report.tracking import compare, followed_modes, track
from tests.support import demonstration, resonance


def analysed(tuning=None):
    return greybox.analyse(greybox.Case(demonstration.network(), demonstration.submissions(tuning=tuning)))


def test_a_retuning_is_followed_mode_by_mode():
    comparison = compare(analysed(), analysed(demonstration.RETUNED))
    assert comparison.changed_apparatus == ["A11", "A15", "A28", "A29"]
    assert not comparison.network_changed
    for hz, leader in ((13, "A15"), (5.6, "A11")):
        (change,) = [c for c in comparison.modes if c.before and abs(c.before.frequency_hz - hz) < 0.3]
        assert (change.before.leader, change.after.leader, change.significant) == (leader, leader, True)
        assert change.damping_change > 0


def test_an_unchanged_analysis_has_no_change():
    result = greybox.analyse(resonance.case())
    assert [(c.significant, c.damping_change) for c in compare(result, result).modes] == [(False, 0)] * 2


def test_a_track_gives_the_worst_scenario_and_skips_those_without_the_mode():
    resistances = {None: 0.05, "worse": 0.0, "damped away": 0.45, "better": 0.08}
    tracks = track((name, greybox.analyse(resonance.case(r))) for name, r in resistances.items())
    (slow,) = [t for t in tracks.tracks if t.worst.frequency_hz < 50]
    assert [point.scenario for point in slow.points] == [None, "worse", "better"]
    assert slow.worst.scenario == "worse"
    assert complex(slow.worst.eigenvalue) == pytest.approx(resonance.slow_mode(0.0))


def test_a_mode_that_no_apparatus_sees_pairs_with_itself():
    case = resonance.case()
    line = case.network.branches[0]
    network = case.network.model_copy(update={"branches": [line, line.model_copy(update={"id": "second"})]})
    result = greybox.analyse(greybox.Case(network, case.submissions))
    assert any(not mode.participants for mode in followed_modes(result))
    assert all(change.before == change.after for change in compare(result, result).modes)
