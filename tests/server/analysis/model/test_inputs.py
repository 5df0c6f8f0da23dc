from types import SimpleNamespace

import numpy as np
import pytest

from server.analysis.model.inputs import nearest
from server.analysis.pipeline import analyse
from shared_schema.errors import Code, InputError
from shared_schema.options import AnalysisOptions, Tolerance
from shared_schema.submission import OperatingPoint, Spectrum
from tests.support.whitebox_grids import generate

GRID = generate(1)


def moved(submission, power_pu=0.0, v_pu=0.0):
    point = submission.operating_point
    update = {"p_mw": point.p_mw + power_pu * submission.base_mva, "v_pu": point.v_pu + v_pu}
    return submission.model_copy(update={"operating_point": point.model_copy(update=update)})


def refusal(submissions, network=GRID.network, **tolerance):
    with pytest.raises(InputError) as raised:
        analyse(network, submissions, AnalysisOptions(tolerance=Tolerance(**tolerance)))
    return raised.value


def test_every_finding_comes_at_once():
    g0, g1, w0, *_ = GRID.submissions()
    stranger = g0.model_copy(update={"apparatus": "X9"})
    error = refusal(
        [stranger, moved(g0, 0.6), moved(g1, v_pu=0.11), w0.model_copy(update={"nominal_hz": 50.0})]
    )
    assert error.code == Code.INVALID_INPUT
    assert [problem.place for problem in error.problems] == [
        "submission of X9, apparatus",
        "submission of W0, nominal_hz",
        "submission of G0, operating_point",
        "submission of G1, operating_point",
        "apparatus W1",
        "apparatus W2",
    ]


def test_findings_of_one_kind_give_the_error_their_code():
    first, *rest = GRID.submissions()
    assert refusal(rest).code == Code.MISSING_SUBMISSION
    assert refusal([moved(first, 0.2), *rest], power_pu=0.1).code == Code.OPERATING_POINT_MISMATCH
    rival = first.model_copy(update={"spectrum": Spectrum.of(2 * first.spectrum.blocks())})
    assert refusal([first, rival, *rest]).code == Code.AMBIGUOUS_INPUT


def test_spectra_must_share_a_band():
    low, high = (GRID.submissions(frequency_hz=np.geomspace(*band, 20)) for band in ((0.1, 5), (10, 500)))
    assert "must share a band" in refusal([low[0], *high[1:]]).problems[0].cause


def test_the_nearest_submission_is_used_and_its_gap_reported():
    first, *rest = GRID.submissions()
    near = moved(first, 0.07)
    result = analyse(GRID.network, [moved(first, -0.2), near, near, moved(first, 0.9), *rest])
    used = result.apparatus[0]
    assert (used.submission, used.power_gap_pu) == (near.digest(), pytest.approx(0.07))
    assert used.quality.order == 5
    alone = analyse(GRID.network, [near, *rest])
    assert [w.apparatus for w in alone.warnings if w.code == "operating-point-gap"] == ["G0"]


def test_a_stand_in_serves_only_without_a_usable_submission():
    network = GRID.edited(apparatus={"G0": {"stand_in": {"kind": "generic"}}}).network
    first, *rest = GRID.submissions()
    assert analyse(network, [first, *rest]).apparatus[0].stand_in is None
    result = analyse(network, [moved(first, 0.9), *rest])
    assert "generic machine" in result.apparatus[0].stand_in
    assert "submission-unused" in {warning.code for warning in result.warnings}


def test_a_tie_does_not_depend_on_the_order():
    points = [OperatingPoint(p_mw=p, q_mvar=0.0, v_pu=1.0) for p in (40.0, 60.0, 50.0)]
    rows = [SimpleNamespace(operating_point=point, base_mva=100.0) for point in points[:2]]
    assert nearest(rows, points[2], Tolerance()) is nearest(rows[::-1], points[2], Tolerance()) is rows[0]
    assert nearest(rows, points[2], Tolerance(power_pu=0.05)) is None
