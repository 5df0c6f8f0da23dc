"""A coil on a series-compensated line: a series R-L-C, whose modes are known in closed form."""

import json
import math

import numpy as np

from server.case_folder import Case
from shared_schema.network import Network
from shared_schema.submission import Submission
from tests.support.documents import coil_impedance, network_data, submission_data

OMEGA = 2 * math.pi * 50
LINE_R, LINE_X, COIL_X, XC = 0.02, 0.2, 0.5, 0.175


def slow_mode(coil_r=0.05, coil_x=COIL_X):
    """The R-L-C's own eigenvalue, seen from the rotating frame."""
    x = LINE_X + coil_x
    decay = (LINE_R + coil_r) / (2 * x)
    return OMEGA * complex(-decay, 1 - math.sqrt(XC / x - decay**2))


def damping(eigenvalue):
    return -eigenvalue.real / abs(eigenvalue)


def case(coil_r=0.05, hz=None, noise=0.0, name="coil"):
    hz = np.geomspace(0.1, 1000, 161) if hz is None else hz
    blocks = coil_impedance(hz, coil_r, COIL_X)
    draws = np.random.default_rng(1).normal(size=(*blocks.shape, 2)) @ [1, 1j]
    network = network_data()
    network["branches"][0]["xc"] = XC
    network["apparatus"][0]["id"] = name
    data = submission_data(hz, blocks * (1 + noise * draws / math.sqrt(2))) | {"apparatus": name}
    return Case(Network(**network), [Submission(**data)])


def write(folder, inputs):
    (folder / "apparatus").mkdir(parents=True)
    (folder / "network.json").write_text(json.dumps(inputs.network.model_dump()))
    for index, submission in enumerate(inputs.submissions):
        (folder / "apparatus" / f"{index}.json").write_text(submission.model_dump_json())
    return folder
