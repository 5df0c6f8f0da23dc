"""An apparatus that is modelled by its dynamic records is judged as data."""

import math

import numpy as np
import pytest

from server.analysis.model.operator_models import operator_model
from server.analysis.pipeline import analyse
from server.compliance.evaluate import evaluate
from server.compliance.findings import worst
from shared_schema.network import Network
from tests.server.compliance.test_rules import pack
from tests.support import resonance
from tests.support.documents import network_data

INERTIA, REACTANCE = 4.0, 0.3


def judged(damping, **rule):
    """A classical machine of 200 MVA at no load, beside the coil."""
    record = {"model": "GENCLS", "parameters": {"H": INERTIA, "D": damping}}
    dynamics = {"base_mva": 200.0, "r": 0.01, "x": REACTANCE, "records": [record]}
    document = network_data()
    document["apparatus"].append({"id": "G", "bus": "plant", "vendor": "v", "dynamics": dynamics})
    network, submissions = Network(**document), resonance.case().submissions
    found = evaluate(pack(**rule), analyse(network, submissions), network, submissions)
    return worst(finding.verdict for finding in found), found, network


def test_the_grid_passes_though_the_pack_accepts_no_stand_in():
    assert judged(8.0, kind="stability")[0] == "pass"


@pytest.mark.parametrize(("damping", "expected"), [(8.0, "pass"), (-8.0, "fail")])
def test_grid_strength_against_the_swing_equation(damping, expected):
    rule = {"kind": "grid-strength", "short_circuit_ratio": 2, "x_over_r": 30, "apparatus": ["G"]}
    verdict, (found,), _ = judged(damping, **rule)
    swing_hz = math.sqrt(resonance.OMEGA / (2 * INERTIA * (REACTANCE + 0.5))) / math.tau
    assert verdict == expected
    assert found.measured == pytest.approx(-damping / (4 * INERTIA), rel=0.05)
    assert found.frequency_hz == pytest.approx(swing_hz, rel=0.02)


def test_passivity_finds_the_least_conductance_of_the_model():
    verdict, (found,), network = judged(-8.0, kind="passivity", from_hz=0.5, apparatus=["G"])
    point = resonance.case().submissions[0].operating_point
    y = operator_model(network.apparatus[1], point, network).rational(
        1j * math.tau * np.linspace(0.5, 50, 20_000)
    )
    least = np.linalg.eigvalsh(y + y.conj().swapaxes(1, 2)).min() / 2
    assert (verdict, found.measured) == ("fail", pytest.approx(least, rel=0.01))


def test_data_quality_says_that_there_is_no_scan():
    assert judged(8.0, kind="data-quality")[0] == "pass"
    verdict, (found,), _ = judged(8.0, kind="data-quality", apparatus=["G"])
    assert (verdict, "no scan" in found.message) == ("inconclusive", True)
