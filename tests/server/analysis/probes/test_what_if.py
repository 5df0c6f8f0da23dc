import pytest

from server.analysis.fit.cache import MemoryFits
from server.analysis.probes.what_if import what_if
from shared_schema.errors import InputError
from shared_schema.probes.what_if import Change
from tests.support.whitebox_grids import generate

GRID, FITS = generate(1), MemoryFits()


def tried(grid=GRID, **change):
    return what_if(grid.network, grid.submissions(sensitivities=True), Change(**change), fits=FITS)


def test_a_scaling_is_solved_exactly():
    answer = tried(scale={"W0": 1.5, "G1": 0.6}, elements=[{"kind": "branch", "id": "L1", "factor": 1.3}])
    truth = GRID.truth({("apparatus", "W0"): 1 / 1.5, ("apparatus", "G1"): 1 / 0.6, ("branch", "L1"): 1.3})
    solved = [complex(mode.solved) for mode in answer.modes if mode.solved]
    assert solved == pytest.approx([truth.nearest(value) for value in solved], rel=1e-7)
    assert all(min(abs(value - other) for other in solved) < 1e-4 for value in truth.listed() if value.imag)
    assert (answer.exact, answer.stability_after) == (True, "stable")


@pytest.mark.parametrize(
    "change",
    [
        {"scale": {"G1": 1.001}},
        {"elements": [{"kind": "load", "id": "D0", "factor": 1.001}]},
        {"parameters": [{"apparatus": "G1", "parameter": "x", "factor": 1.001}]},
    ],
)
def test_a_small_change_is_predicted_to_first_order(change):
    for mode in tried(**change).modes:
        before, predicted, solved = map(complex, (mode.before, mode.predicted, mode.solved))
        assert abs(predicted - solved) < 0.02 * abs(solved - before) + 1e-8 * abs(before) + 1e-7


@pytest.mark.parametrize(
    ("parameter", "factor"), [("damping", -3.0), ("inertia", 3.0), ("voltage_gain", 20.0)]
)
def test_a_large_change_of_one_loop_is_solved_better_than_it_is_predicted(parameter, factor):
    answer = tried(parameters=[{"apparatus": "G1", "parameter": parameter, "factor": factor}])
    truth = GRID.retuned("G1", **{parameter: factor * GRID.units["G1"].parameters[parameter]}).truth()
    moved = [mode for mode in answer.modes if mode.solved]
    solved = [complex(mode.solved) for mode in moved]
    assert (answer.exact, answer.stability_before, answer.stability_after) == (
        False,
        "stable",
        truth.stability,
    )
    assert solved == pytest.approx([truth.nearest(value) for value in solved], rel=1e-4)
    assert max(abs(complex(mode.predicted or mode.solved) - complex(mode.solved)) for mode in moved) > 1e-3
    assert [note.apparatus for note in answer.notes] == ["G1"]


def test_every_unknown_name_is_reported():
    with pytest.raises(InputError) as raised:
        tried(
            scale={"nobody": 2.0, "G0": 1e9},
            elements=[{"kind": "load", "id": "L1", "factor": 2.0}],
            parameters=[{"apparatus": "G0", "parameter": "pll_hz", "factor": 2.0}],
        )
    places = [problem.place for problem in raised.value.problems]
    assert places == ["scale.G0", "scale.nobody", "elements[0]", "parameters[0]"]


@pytest.mark.parametrize(("parameter", "factor"), [("r", 4.0), ("x", 1.3)])
def test_a_change_in_both_axes_is_solved_with_no_invented_mode(parameter, factor):
    answer = tried(parameters=[{"apparatus": "G1", "parameter": parameter, "factor": factor}])
    truth = GRID.retuned("G1", **{parameter: factor * GRID.units["G1"].parameters[parameter]}).truth()
    solved = [complex(mode.solved) for mode in answer.modes if mode.solved]
    assert answer.stability_after == truth.stability
    assert max(abs(truth.nearest(value) - value) / abs(value) for value in solved) < 0.02
