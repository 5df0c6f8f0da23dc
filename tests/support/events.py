"""Seeded oscillation events with imperfect scans, and their true answers.

    event = draw("shaft-400", seed)                    # any name in FAMILIES
    result = analyse(event.network, event.submissions)
    event.stability, event.modes, event.critical, event.clear
    judge(result, event)

An event is *clear* when its verdict ought to be right. Any other may be inconclusive, but never the opposite.
"""

import json
import zlib
from dataclasses import dataclass, field

import numpy as np

from server.case_folder import read_case
from server.grid.power_flow import solve_power_flow
from shared_schema.network import Network
from tests.support import whitebox_delays
from tests.support.events_families import FAMILIES
from tests.support.noise import noise_of

# A mode is well off the boundary when the scans' errors can move it by no more than this share of |Re λ|.
WELL_OFF = 0.5
# The samples show a resonance when leaving it out would raise χ² by this much: ten standard deviations.
SHOWN = 100.0
GROWING = 1e-4
ATTEMPTS = 50


@dataclass(frozen=True)
class Event:
    """`modes` are the growing eigenvalues and the poorly damped ones, the fastest growing first.

    `warning` is the code that excuses a `stable` verdict when the growing mode lies beyond every sample.
    `truth` is the white box's answer, with Layers, and `units` the plant's maker and scan of each apparatus.
    """

    name: str
    network: Network
    submissions: list
    stability: str
    modes: np.ndarray
    clear: bool
    warning: str | None = None
    truth: object = None
    units: dict = field(default_factory=dict)

    @property
    def critical(self):
        """The mode with the largest real part among those that every scan spans, if there is one."""
        low = max(one.frequency_hz[0] for one in self.submissions)
        high = min(one.frequency_hz[-1] for one in self.submissions)
        return next((value for value in self.modes if low <= _hz(value) <= high), None)


def draw(family, seed):
    """A setting whose samples would mislead any method is drawn again."""
    random = np.random.default_rng([seed, zlib.crc32(family.encode())])
    for _ in range(ATTEMPTS):
        setting = FAMILIES[family](random)
        network, hz = setting.network, setting.network.nominal_hz
        points = solve_power_flow(network).operating_points
        plants = {name: make(points[name], hz) for name, (make, _) in setting.units.items()}
        try:
            truth = whitebox_delays.solve(network, plants)
        except np.linalg.LinAlgError:
            continue  # LAPACK's QZ iteration now and then fails on the white box's pencil
        modes = np.array(sorted(truth.listed(high_hz=5000.0), key=lambda value: -value.real))
        scans = {name: scan for name, (_, scan) in setting.units.items()}
        grades = [(value.real > GROWING, _grade(truth, scans, value)) for value in modes]
        growing = {grade for grows, grade in grades if grows}
        decaying = {grade for grows, grade in grades if not grows}
        hidden = growing == {"beyond"} and not setting.warning
        if hidden or (not growing & {"clear", "near"} and "masked" in growing | decaying):
            continue
        clear = "clear" in growing if growing else "near" not in decaying
        submissions = [
            scan.submission(name, make, points[name], hz, random)
            for name, (make, scan) in setting.units.items()
        ]
        name, clear = f"{family}-{seed}", clear and not setting.sparse
        warning = setting.warning if growing == {"beyond"} else None
        network = network.model_copy(update={"name": name})
        return Event(name, network, submissions, truth.stability, modes, clear, warning, truth, setting.units)
    raise AssertionError(f"{family} gave no fair event in {ATTEMPTS} attempts")


def _hz(value):
    return abs(value) / (2 * np.pi)


def _grade(truth, scans, value):
    """Whether the samples settle on which side of the axis a mode lies.

    It is "beyond" every scan, "masked" by an error that no submission states, "near" the axis, or "clear".
    """
    hz, (first, second) = _hz(value), truth.layers(value)
    if not any(scan.spans(hz) for scan in scans.values()):
        return "beyond"
    smooth = {name: abs(second[name]) * scan.systematic(hz) for name, scan in scans.items()}
    if sum(smooth[name] for name, scan in scans.items() if not scan.stated) > abs(value.real):
        return "masked"
    shift = sum(smooth.values()) + sum(first[name] * scan.scatter() for name, scan in scans.items())
    spanned = value.real < 0 or all(scan.spans(hz) for scan in scans.values())
    shown = all(_shows_resonance(truth.spaces[name], scan, value) for name, scan in scans.items())
    return "clear" if spanned and shown and shift < WELL_OFF * abs(value.real) else "near"


def _shows_resonance(plant, scan, value):
    """False if a growing mode stems from a sharp pole of the plant that falls between the samples."""
    if value.real < 0 or plant.delays or not scan.scatter():
        return True
    poles, vectors = np.linalg.eig(plant.a)
    k = np.argmin(abs(poles - value))
    if abs(poles[k] - value) > 0.05 * abs(value) or abs(poles[k].real) > 0.01 * abs(value):
        return True
    s = 2j * np.pi * scan.frequency_hz
    residue = np.outer(plant.c @ vectors[:, k], np.linalg.solve(vectors, plant.b)[k])
    term = residue / (s - poles[k])[:, None, None]
    return np.sum(abs(term / noise_of(plant.admittance(s), scan.scatter())) ** 2) > SHOWN


def read(folder):
    """A case folder whose `expected.json` has `stability`, `modes` and `clear`."""
    case, expected = read_case(folder), json.loads((folder / "expected.json").read_text())
    modes = [complex(mode["eigenvalue"]["re"], mode["eigenvalue"]["im"]) for mode in expected["modes"]]
    modes = np.array(sorted(modes, key=lambda value: -value.real))
    return Event(
        folder.name, case.network, list(case.submissions), expected["stability"], modes, expected["clear"]
    )


@dataclass(frozen=True)
class Judgement:
    """`verdict` is "right", "inconclusive", "warned" or "opposite".

    `inside` says whether the critical mode lies within the radius of a listed mode, with the stated errors
    added. It is None if the event has no critical mode.
    """

    verdict: str
    inside: bool | None


def judge(result, event):
    verdict = {event.stability: "right", "inconclusive": "inconclusive"}.get(result.stability, "opposite")
    if verdict == "opposite" and any(notice.code == event.warning for notice in result.warnings):
        verdict = "warned"
    if (critical := event.critical) is None:
        return Judgement(verdict, None)
    nearest = min(result.modes, key=lambda mode: abs(complex(mode.eigenvalue) - critical), default=None)
    inside = nearest is not None and abs(complex(nearest.eigenvalue) - critical) <= nearest.total_uncertainty
    return Judgement(verdict, bool(inside))
