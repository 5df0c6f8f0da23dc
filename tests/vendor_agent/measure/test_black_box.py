import json
from importlib.resources import files
from itertools import pairwise

import numpy as np
import pytest

from server.analysis.pipeline import analyse
from server.case_folder import read_case
from shared_schema.errors import AnalysisError, InputError
from shared_schema.submission import OperatingPoint
from tests.support.reference import shared
from tests.support.scans import POINT, admittance, errors, inverter, read_submission, run
from vendor_agent.measure.black_box import scan_derivative, scan_model
from vendor_agent.measure.settings import TimeDomainScan
from vendor_agent.measure.signals import perturbation
from vendor_agent.measure.simulator import scan_simulator
from vendor_agent.models import Model, find_equilibrium, linearise
from vendor_agent.settings import read_settings
from vendor_agent.sources import load_model

HERTZ = np.geomspace(0.05, 2000, 40)
VENDORS = files("examples") / "nets_nyps_68" / "vendors"
IDLE = OperatingPoint(p_mw=0.0, q_mvar=0.0, v_pu=1.0)


class Limited(Model):
    """A conductance of 1 pu behind a lag, whose input is clipped to ±0.01 pu."""

    states = ("d", "q")

    def derivatives(self, x, v, u):
        return 100 * (np.clip(v - np.array([1, 0]), -0.01, 0.01) - x)

    def current(self, x, v, u):
        return x


def test_the_inverters_scan_is_its_linearisation_and_knows_its_error():
    found = scan_model(inverter(), OperatingPoint(**POINT), HERTZ)
    misses = errors(found.blocks, admittance(HERTZ))
    assert misses.max() < 1e-3
    assert (misses < 3 * found.relative_noise()).all()


@pytest.mark.parametrize(("vendor", "apparatus"), [("aster-machines", "A11"), ("delta-storage", "A15")])
def test_an_apparatus_that_is_unstable_on_a_stiff_source(vendor, apparatus):
    model = load_model(read_settings(VENDORS / f"{vendor}.toml"), apparatus, 60)
    point = OperatingPoint(p_mw=1000.0, q_mvar=30.0, v_pu=1.0)
    space = linearise(model, point)
    assert np.linalg.eigvals(space.a).real.max() > 0
    assert errors(scan_model(model, point, HERTZ).blocks, space.admittance(2j * np.pi * HERTZ)).max() < 1e-3


def test_a_limiter_within_the_swing_shows_in_the_result_and_its_noise():
    found = scan_model(Limited(1, 50), IDLE, np.array([5.0]), TimeDomainScan(amplitude=0.02))
    describing_function = 2 / np.pi * (np.arcsin(0.5) + 0.5 * np.sqrt(0.75))
    assert found.blocks[0, 0, 0] == pytest.approx(describing_function / (1 + 0.1j * np.pi), rel=0.02)
    assert found.relative_noise()[0] > 0.3


def test_a_model_that_fails_within_the_swing_gives_a_clear_error():
    class Fragile(Limited):
        def derivatives(self, x, v, u):
            return -x + np.sqrt(1.005 - v[0]) - np.sqrt(0.005)

    with pytest.raises(AnalysisError, match="lower the amplitude"):
        scan_model(Fragile(1, 50), IDLE, np.array([5.0]), TimeDomainScan(amplitude=0.1))


def test_the_derivative_by_a_parameter():
    exact = (admittance(HERTZ, fidq=220.01) - admittance(HERTZ, fidq=219.99)) / 0.02
    found = scan_derivative(inverter(), OperatingPoint(**POINT), HERTZ, "fidq")
    assert abs(found - exact).max() < 2e-3 * abs(exact).max()


def test_running_forward_in_time_agrees_with_the_linearisation():
    model = inverter()
    rest = find_equilibrium(model, OperatingPoint(**POINT))

    def simulate(time_s, injection):
        step, voltage, states = time_s[1], rest.voltage + injection, [rest.states]
        for now, then in pairwise(voltage):
            slope = np.array(model.derivatives(states[-1], now, rest.set_points))
            ahead = model.derivatives(states[-1] + step * slope, then, rest.set_points)
            states.append(states[-1] + step * (slope + ahead) / 2)
        return voltage, np.array(
            [model.current(x, v, rest.set_points) for x, v in zip(states, voltage, strict=True)]
        )

    found = scan_simulator(simulate, perturbation("multisine", 4, 150, amplitude=1e-3, sample_hz=12000), 60)
    assert len(found.frequency_hz) > 15
    assert errors(found.blocks, admittance(found.frequency_hz)).max() < 0.01


def test_a_simulator_that_runs_away_is_refused():
    def simulate(time_s, injection):
        return injection, injection + 1e-3 * np.exp(2 * time_s[:, None]) * np.sin(40 * time_s[:, None])

    with pytest.raises(InputError, match="unstable on this source"):
        scan_simulator(simulate, perturbation("multisine", 1, 50), 50)


def test_the_68_bus_study_with_a29_scanned_finds_the_19_hz_mode(tmp_path):
    case = read_case(shared("cases/nets-nyps-68"))
    (point,) = (each.operating_point for each in case.submissions if each.apparatus == "A29")
    flags = ["--p-mw", point.p_mw, "--q-mvar", point.q_mvar, "--v-pu", point.v_pu, "--nominal-hz", 60]
    run(
        "scan",
        "--config",
        VENDORS / "corvid.toml",
        "--apparatus",
        "A29",
        *flags,
        "--out",
        tmp_path / "A29.json",
    )
    others = [each for each in case.submissions if each.apparatus != "A29"]
    result = analyse(case.network, [*others, read_submission(tmp_path / "A29.json")])
    expected = json.loads(shared("cases/nets-nyps-68/expected.json").read_text())["modes"]
    wanted = complex(
        *min(expected, key=lambda mode: abs(mode["frequency_hz"] - 19.36))["eigenvalue"].values()
    )
    mode = min(result.modes, key=lambda mode: abs(complex(mode.eigenvalue) - wanted))
    assert abs(complex(mode.eigenvalue) / wanted - 1) < 0.01
    assert max(mode.participants, key=lambda participant: participant.layer1).apparatus == "A29"
    assert result.stability == "stable"
