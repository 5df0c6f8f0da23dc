"""Submissions with several ports."""

import numpy as np
import pytest
from pydantic import ValidationError

from shared_schema.submission import Sensitivity, Spectrum, Submission

AC = {"id": "grid", "kind": "ac", "operating_point": {"p_mw": 40.0, "q_mvar": 5.0, "v_pu": 1.0}}
DC = {"id": "link", "kind": "dc", "operating_point": {"p_mw": -41.0, "v_pu": 1.0}}


def submission(width, **fields):
    blocks = np.arange(8 * width**2).reshape(8, width, width) * (1 + 0.5j)
    return Submission(
        apparatus="H1",
        quantity="admittance",
        base_mva=100,
        nominal_hz=50,
        frequency_hz=[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0],
        spectrum=Spectrum.of(blocks),
        sensitivities=[Sensitivity.of(2 * blocks, parameter="kp")],
        noise=blocks.real.reshape(8, -1).tolist(),
        **fields,
    )


def test_ports_travel_as_they_were_written():
    given = submission(3, ports=[DC, AC])
    assert given.model_dump()["ports"] == [DC, AC]
    assert Submission.model_validate_json(given.model_dump_json()).digest() == given.digest()
    assert given.channels == {"link": slice(0, 1), "grid": slice(1, 3)}
    assert given.admittance()[0, 1, 0] == 3 + 1.5j


def test_a_submission_without_ports_has_one_ac_port_and_the_digest_of_release_0_1():
    given = submission(2, operating_point=AC["operating_point"])
    assert [(p.kind, p.operating_point) for p in given.all_ports] == [("ac", given.operating_point)]
    assert given.digest() == "dcf4a7695f5e18b6ac8a5473c6f9f678ae78afadf3be32e909c8058ece4d0b60"


def test_a_submission_prints_as_a_summary():
    text = repr(submission(3, ports=[DC, AC]))
    assert "8, from 1 to 8 Hz" in text
    assert len(text) < 500


def test_sixteen_channels_need_no_operating_point():
    given = submission(16, ports=[{"id": f"p{k}", "kind": "ac"} for k in range(8)])
    assert given.admittance().shape == given.noise_blocks().shape == (8, 16, 16)


def test_another_order_of_ports_moves_every_table():
    given = submission(3, ports=[DC, AC])
    moved = given.in_port_order(["grid", "link"])
    expected = given.admittance()[:, [1, 2, 0]][:, :, [1, 2, 0]]
    assert np.array_equal(moved.admittance(), expected)
    assert np.array_equal(moved.sensitivities[0].blocks(), 2 * expected)
    assert np.array_equal(moved.noise_blocks(), expected.real)
    assert moved.in_port_order(["link", "grid"]) == given


@pytest.mark.parametrize(
    ("width", "fields", "cause"),
    [
        (2, {"ports": [AC, DC]}, "has 4 numbers, but needs 9"),
        (3, {}, "has 9 numbers, but needs 4"),
        (4, {"ports": [AC, AC]}, "used more than once"),
        (2, {"ports": [AC], "operating_point": AC["operating_point"]}, "must be left out"),
        (1, {"ports": [{**AC, "kind": "dc"}]}, "no reactive power"),
        (2, {"ports": [{**DC, "kind": "ac"}]}, "q_mvar"),
        (2, {"ports": [{"id": f"p{k}", "kind": "ac"} for k in range(17)]}, "at most 32"),
    ],
)
def test_ports_that_do_not_fit_are_refused(width, fields, cause):
    with pytest.raises(ValidationError, match=cause):
        submission(width, **fields)
