import subprocess
import sys

import numpy as np
import pytest

import vendor_agent
from examples.own_model.battery import Battery
from tests.support.vendor import POINT

MODEL = Battery(50, 50, {"X": 0.15, "R": 0.03, "kp": 0.08})


def test_every_public_name_resolves_and_none_is_imported_early():
    assert all(getattr(vendor_agent, name) is not None for name in vendor_agent.__all__)
    code = "import sys, vendor_agent; sys.exit('numpy' in sys.modules or hasattr(vendor_agent, 'absent'))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_submission_is_made_from_a_model_or_from_its_state_space(tmp_path):
    made = vendor_agent.make_submission(
        MODEL, "B1", POINT, share=["X"], aliases={"kp": "a"}, band_hz=(1, 100)
    )
    assert [s.parameter for s in made.sensitivities] == ["X", "a"]
    space = vendor_agent.linearise(MODEL, POINT)
    np.savez(tmp_path / "m.npz", A=space.a, B=space.b, C=space.c)
    fixed = vendor_agent.make_submission(
        tmp_path / "m.npz", "B1", POINT, band_hz=(1, 100), base_mva=50, nominal_hz=50
    )
    assert fixed == made.model_copy(update={"sensitivities": []})


@pytest.mark.parametrize("options", [{"share": ["absent"]}, {"band_hz": (5, 1)}, {"nominal_hz": 60}])
def test_bad_arguments_raise_the_one_exception(options):
    with pytest.raises(vendor_agent.GreyboxError):
        vendor_agent.make_submission(MODEL, "B1", POINT, **options)
