"""Spectra from other operating points, against the white box at the solved one."""

import numpy as np
import pytest

from server.analysis.pipeline import analyse
from shared_schema.submission import PointSensitivities, Spectrum
from tests.support.whitebox import admittance
from tests.support.whitebox_grids import (
    FREQUENCY_HZ,
    generate,
    limit_of_the_pll,
    submission_of,
    weak_inverter,
)

S = 2j * np.pi * np.asarray(FREQUENCY_HZ)
GRIDS = {"machines": generate(0, source="weak"), "inverter": weak_inverter(pll_hz=3.0)}


def shifted(point, base_mva, p=0.0, q=0.0, v=0.0):
    changes = {
        "p_mw": point.p_mw + p * base_mva,
        "q_mvar": point.q_mvar + q * base_mva,
        "v_pu": point.v_pu + v,
    }
    return point.model_copy(update=changes)


def taken_at(grid, gap, slopes=False, noise=0.0, quantity="admittance"):
    """Every apparatus's submission from `gap` away, with point sensitivities by central differences."""
    made, hz = [], grid.network.nominal_hz
    for k, (name, solved) in enumerate(grid.points().items()):
        unit, base = grid.units[name], grid.spaces()[name].base_mva
        point = shifted(solved, base, **gap)
        one = submission_of(name, unit.space(point, hz), point, hz, quantity=quantity, noise=noise, seed=k)

        def slope(axis, unit=unit, point=point, base=base):
            up, down = (
                admittance(unit.space(shifted(point, base, **{axis: h}), hz), S) for h in (1e-5, -1e-5)
            )
            return Spectrum.of(
                (up - down if quantity == "admittance" else np.linalg.inv(up) - np.linalg.inv(down)) / 2e-5
            )

        sent = PointSensitivities(p=slope("p"), q=slope("q"), v=slope("v")) if slopes else None
        made.append(one.model_copy(update={"point_sensitivities": sent}))
    return made


def errors(grid, submissions):
    """The result, and each slow true mode's distance from the nearest listed one."""
    result = analyse(grid.network, submissions)
    true = [value for value in grid.truth().listed() if 1 < value.imag < 250]
    nearest = [min(result.modes, key=lambda mode: abs(complex(mode.eigenvalue) - value)) for value in true]
    assert true
    return result, nearest, np.array([complex(mode.eigenvalue) for mode in nearest]) - true


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("quantity", ["admittance", "impedance"])
def test_point_sensitivities_close_most_of_a_gap(name, quantity):
    grid, gap = GRIDS[name], {"p": -0.04, "q": 0.03, "v": 0.01}
    before = errors(grid, taken_at(grid, gap))[2]
    result, modes, after = errors(grid, taken_at(grid, gap, slopes=True, quantity=quantity))
    assert abs(after).max() < 0.15 * abs(before).max()
    assert all(abs(error.real) < mode.total_uncertainty for mode, error in zip(modes, after, strict=True))
    assert result.stability == grid.truth().stability
    assert "operating-point-corrected" in [notice.code for notice in result.assumptions]


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("noise", [0.0, 0.001])
def test_submissions_on_either_side_are_interpolated(name, noise):
    grid = GRIDS[name]
    below, above = (taken_at(grid, {"p": p}, noise=noise) for p in (-0.04, 0.06))
    result, _, after = errors(grid, above + below)
    assert abs(after).max() < 0.2 * abs(errors(grid, below)[2]).max()
    assert [(each.submission, each.neighbours) for each in result.apparatus] == [
        (near.digest(), [far.digest()]) for near, far in zip(below, above, strict=True)
    ]


def test_a_submission_with_another_tuning_is_not_interpolated_with():
    grid, other = GRIDS["inverter"], weak_inverter(pll_hz=1.0)
    (near,), (far,) = (each.submissions(sensitivities=True) for each in (grid, other))
    near, far = (
        one.model_copy(update={"operating_point": shifted(one.operating_point, 100, p=p)})
        for one, p in ((near, -0.02), (far, 0.03))
    )
    assert analyse(grid.network, [near, far]).apparatus[0].neighbours == []


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("gap", [{"p": 0.045}, {"p": -0.045}, {"q": 0.045}, {"v": -0.02}], ids=str)
def test_a_gap_that_stays_open_is_counted(name, gap):
    _, modes, found = errors(GRIDS[name], taken_at(GRIDS[name], gap))
    assert all(abs(error.real) < mode.gap_shift for mode, error in zip(modes, found, strict=True))


def test_a_gap_that_decides_the_matter_asks_for_the_solved_point():
    grid = weak_inverter(limit_of_the_pll())
    result = analyse(grid.network, taken_at(grid, {"p": -0.04}))
    assert result.stability == "inconclusive"
    assert [(need.what, need.operating_point) for need in result.needs] == [
        ("operating-point", grid.points()["G0"])
    ]
