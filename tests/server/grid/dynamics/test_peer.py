"""Whole grids with their dynamic records, against the modes that ANDES 2.0.0 finds for them."""

import json
import math

import numpy as np
import pytest

from server.analysis.pipeline import analyse
from server.grid.importing import import_network
from tests.support.reference import shared


@pytest.mark.parametrize(
    ("grid", "tolerance"),
    [("kundur", 0.004), ("ieee14", 0.001), pytest.param("wecc179", 0.02, marks=pytest.mark.slow)],
)
def test_each_slow_mode_is_found_and_none_grows(grid, tolerance):
    folder = shared(f"dynamics/{grid}")
    result = analyse(import_network(folder / "grid.raw", dyr=folder / "grid.dyr").network, [])
    theirs = np.array(
        [complex(*pair) for pair in json.loads((folder / "modes.json").read_text())["eigenvalues"]]
    )
    theirs = theirs[(theirs.imag < 2.5 * math.tau) & (-theirs.real < 0.25 * abs(theirs))]
    ours = np.array([complex(mode.eigenvalue) for mode in result.modes])
    assert result.stability == "stable"
    assert (abs(ours - theirs[:, None]).min(axis=1) / abs(theirs)).max() < tolerance
    assert any(effect.parameter == "GENROU.H" for effect in result.critical_mode.participants[0].layer3)
