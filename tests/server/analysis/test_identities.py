"""What the participation factors must satisfy, whatever the grid."""

from dataclasses import replace

import numpy as np
import pytest

from server.analysis.pipeline import analyse
from shared_schema.options import AnalysisOptions
from shared_schema.submission import Spectrum
from tests.support.whitebox import admittance, impedance_at
from tests.support.whitebox_grids import generate, submission_of

GRID = generate(4, source="weak")


@pytest.fixture(scope="module")
def result():
    return analyse(GRID.network, GRID.submissions(sensitivities=True), AnalysisOptions(elements=100))


def proper(result):
    return [mode for mode in result.modes if mode.kind == "oscillatory"]


def inner(block, matrix):
    return np.vdot(np.array(block.rows()), matrix)


def slopes(result, above, below, gap):
    values = [complex(mode.eigenvalue) for mode in proper(result)]
    return [(above.nearest(value) - below.nearest(value)) / gap for value in values]


def row_of(mode, name):
    return next(row for row in mode.participants if row.apparatus == name)


def test_layer_2_over_apparatus_and_network_elements_sums_to_zero(result):
    for mode in proper(result):
        parts = [complex(row.layer2) for row in (*mode.participants, *mode.elements)]
        assert abs(sum(parts)) < 1e-6 * sum(map(abs, parts))
        assert complex(mode.network_layer2) == pytest.approx(
            sum(complex(row.layer2) for row in mode.elements)
        )
        assert all(
            abs(complex(row.layer2)) <= row.layer1 * (1 + 1e-6)
            for row in (*mode.participants, *mode.elements)
        )


@pytest.mark.parametrize(
    "part",
    [
        *(("branch", name) for name in ("L0", "L1", "L3")),
        *(("load", name) for name in ("D0", "D2")),
        *(("shunt", name) for name in ("S0", "S1")),
        *(("apparatus", name) for name in ("G1", "W0")),
        ("source", "grid"),
    ],
    ids=" ".join,
)
def test_layer_2_is_a_finite_difference(result, part):
    found = [
        row_of(mode, part[1])
        if part[0] == "apparatus"
        else next(e for e in mode.elements if (e.kind, e.id) == part)
        for mode in proper(result)
    ]
    expected = slopes(result, GRID.truth({part: 1 + 1e-4}), GRID.truth({part: 1 - 1e-4}), 2e-4)
    assert [complex(row.layer2) for row in found] == pytest.approx(expected, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "parameter"), [("G0", "inertia"), ("G1", "x"), ("W0", "pll_hz"), ("W1", "current_hz")]
)
def test_layer_3_is_a_finite_difference(result, name, parameter):
    value = GRID.units[name].parameters[parameter]
    above, below = (GRID.retuned(name, **{parameter: value * f}).truth() for f in (1 + 1e-4, 1 - 1e-4))
    found = [
        next(e for e in row_of(mode, name).layer3 if e.parameter == parameter) for mode in proper(result)
    ]
    assert [e.relative() for e in found] == pytest.approx(
        slopes(result, above, below, 2e-4), rel=1e-3, abs=1e-4
    )


def test_p_is_the_residue_and_its_dual_predicts_the_same_shift(result):
    truth, spaces = GRID.truth(), GRID.spaces()
    change = np.random.default_rng(0).normal(size=(2, 4)).view(complex)
    for mode in proper(result):
        value = complex(mode.eigenvalue)
        for row in mode.participants:
            residue, y = truth.residue(value, row.apparatus), admittance(spaces[row.apparatus], value)[0]
            assert np.array(row.factor.rows()) == pytest.approx(-residue.conj().T, rel=1e-5, abs=1e-7)
            assert inner(row.admittance_factor, -y @ change @ y) == pytest.approx(
                inner(row.factor, change), rel=1e-5
            )


def test_the_chain_rule_through_a_mm_gives_the_state_participation_factors():
    space, point = GRID.spaces()["G1"], GRID.points()["G1"]
    steps = [
        (f"a{m}", 1.0, *(replace(space, a=space.a + sign * 1e-4 * np.diag(unit)) for sign in (1, -1)), 2e-4)
        for m, unit in enumerate(np.eye(len(space.a)))
    ]
    own = submission_of("G1", space, point, GRID.network.nominal_hz, steps=steps)
    result, truth = (
        analyse(GRID.network, [own, *(s for s in GRID.submissions() if s.apparatus != "G1")]),
        GRID.truth(),
    )
    for mode in proper(result):
        found = [complex(effect.sensitivity) for effect in row_of(mode, "G1").layer3]
        assert found == pytest.approx(truth.state_participation(complex(mode.eigenvalue), "G1"), abs=1e-5)


def assert_same_layers(one, other):
    for first, second in zip(proper(one), proper(other), strict=True):
        assert complex(second.eigenvalue) == pytest.approx(complex(first.eigenvalue), rel=1e-9)
        for row in first.participants:
            again = row_of(second, row.apparatus)
            assert (again.layer1, complex(again.layer2)) == pytest.approx(
                (row.layer1, complex(row.layer2)), rel=1e-5
            )


def test_nothing_depends_on_the_angle_reference(result):
    turned = analyse(GRID.edited(buses={"B0": {"angle_deg": 73.0}}).network, GRID.submissions())
    assert_same_layers(result, turned)
    first, second = (proper(r)[0].participants[0].factor.rows() for r in (result, turned))
    assert np.array(second) == pytest.approx(np.array(first), rel=1e-5)


def test_nothing_depends_on_an_apparatus_base_or_quantity(result):
    rebased = [
        s.model_copy(
            update={
                "base_mva": 7 * s.base_mva,
                "quantity": "admittance",
                "spectrum": Spectrum.of(s.admittance() / 7),
            }
        )
        for s in GRID.submissions()
    ]
    assert_same_layers(result, analyse(GRID.network, rebased))


def test_on_the_axis_z_is_taken_at_the_imaginary_part():
    result = analyse(GRID.network, GRID.submissions(), AnalysisOptions(z_at="axis"))
    spaces = GRID.spaces()
    for mode in proper(result):
        for row in mode.participants:
            impedance = impedance_at(spaces[row.apparatus], 1j * mode.eigenvalue.im)
            assert complex(row.layer2) == pytest.approx(inner(row.factor, impedance), rel=1e-5)
    assert "z-on-axis" in {notice.code for notice in result.assumptions}
