import inspect
import subprocess
import sys

import numpy as np
import pytest

import vendor_agent
from examples.own_model.battery import Battery
from tests.support.vendor import POINT

MODEL = Battery(50, 50, {"X": 0.15, "R": 0.03, "kp": 0.08})


def test_the_python_api_keeps_its_names_and_arguments():
    released = {
        "identify": "first second nominal_hz period_s low_hz high_hz",
        "linearise": "model point",
        "load_scan_source": "source apparatus_id folder",
        "make_submission": "model apparatus operating_point share aliases band_hz base_mva nominal_hz",
        "perturbation": "kind low_hz high_hz amplitude periods sample_hz tones nominal_hz",
        "scan_model": "model point frequency_hz settings progress",
        "scan_simulator": "simulate signal nominal_hz",
        "with_sensitivity": "scan parameter value others",
    }
    for name, arguments in released.items():
        # New keywords may come anywhere among those that cannot be given by position.
        now = inspect.signature(getattr(vendor_agent, name)).parameters
        by_position = [key for key, p in now.items() if p.kind is not p.KEYWORD_ONLY]
        assert set(arguments.split()) <= set(now), name
        assert all(old == new for old, new in zip(arguments.split(), by_position, strict=False)), name
    models = "ConstantFieldMachine GridFollowingInverter GridFormingInverter SynchronousMachine"
    event_models = "ControlledPlant DoublyFedTurbine MultiMassGenerator"
    converters = "DcVoltageConverter GridFormingConverter PowerControlledConverter Port InputWarning"
    others = "Accuracy GreyboxError Model OperatingPoint Parameter Recording ScanSource Submission Vector"
    assert {*released, *f"{models} {event_models} {converters} {others}".split()} == set(vendor_agent.__all__)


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
    assert fixed == made.model_copy(update={"sensitivities": [], "point_sensitivities": None})


@pytest.mark.parametrize("options", [{"share": ["absent"]}, {"band_hz": (5, 1)}, {"nominal_hz": 60}])
def test_bad_arguments_raise_the_one_exception(options):
    with pytest.raises(vendor_agent.GreyboxError):
        vendor_agent.make_submission(MODEL, "B1", POINT, **options)
