"""Noisy copies of clean submissions, and how a result from them compares with the truth."""

import json
import zlib
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from shared_schema.submission import OperatingPoint, Spectrum, Submission

# A found mode stands for a true one within this share of |λ|.
MATCH = 0.2


def complex_normal(random, shape):
    return (random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(2)


def noise_of(blocks, level):
    """`level` of each element and a tenth as much of the matrix's norm, as root-mean-square errors."""
    return level * np.hypot(abs(blocks), 0.1 * np.linalg.norm(blocks, axis=(1, 2), keepdims=True))


def with_noise(blocks, level, random):
    return blocks + noise_of(blocks, level) * complex_normal(random, blocks.shape)


def submission(frequency_hz, blocks, quantity="admittance", **fields):
    return Submission(
        apparatus="unit",
        quantity=quantity,
        base_mva=100.0,
        nominal_hz=50.0,
        operating_point=OperatingPoint(p_mw=0.0, q_mvar=0.0, v_pu=1.0),
        frequency_hz=[float(f) for f in frequency_hz],
        spectrum=Spectrum.of(blocks),
        **fields,
    )


def scanned(clean, seed, level=0.01, count=None, band_hz=(0, np.inf), quantity="admittance", outliers=0):
    """What a noisy scan of the apparatus would submit. Each apparatus and seed has its own noise."""
    random = np.random.default_rng([seed, zlib.crc32(clean.apparatus.encode())])
    hz = np.array(clean.frequency_hz)
    chosen = np.flatnonzero((hz >= band_hz[0]) & (hz <= band_hz[1]))
    chosen = chosen[np.linspace(0, len(chosen) - 1, count or len(chosen)).round().astype(int)]
    blocks = clean.admittance()[chosen]
    blocks = with_noise(blocks if quantity == "admittance" else np.linalg.inv(blocks), level, random)
    spoilt = random.choice(len(chosen), outliers, replace=False)
    blocks[spoilt] = with_noise(blocks[spoilt], 0.5, random)
    changes = {"frequency_hz": hz[chosen].tolist(), "spectrum": Spectrum.of(blocks), "sensitivities": []}
    return clean.model_copy(update={**changes, "quantity": quantity})


@dataclass(frozen=True)
class Known:
    """A grid's true verdict, and its listed modes with their Layers 1 and 2 by apparatus."""

    stability: str
    eigenvalues: np.ndarray
    layers: list

    @classmethod
    def of_truth(cls, truth):
        listed = truth.listed(high_hz=2000.0)
        return cls(truth.stability, listed, [truth.layers(value) for value in listed])

    @classmethod
    def of_file(cls, path):
        def number(z):
            return complex(z["re"], z["im"])

        expected = json.loads(path.read_text())
        layers = [
            (
                {p["apparatus"]: p["layer1"] for p in mode["participants"]},
                {p["apparatus"]: number(p["layer2"]) for p in mode["participants"]},
            )
            for mode in expected["modes"]
        ]
        return cls(
            expected["stability"], np.array([number(m["eigenvalue"]) for m in expected["modes"]]), layers
        )


@dataclass(frozen=True)
class Found:
    """One true mode in the result's band. A missed one has an error and a radius of 1, relative to |λ|."""

    frequency_hz: float
    slow: bool
    error: float = 1.0
    radius: float = 1.0
    covered: bool = False
    established: bool = False
    leader: bool = False
    layers_covered: tuple = ()


@dataclass(frozen=True)
class Outcome:
    """`verdict` is "right", "inconclusive" or "opposite"; `phantoms` are eigenvalues."""

    verdict: str
    phantoms: list
    modes: list


def _found(value, layers, mode, nominal_hz):
    hz = value.imag / (2 * np.pi)
    if mode is None:
        return Found(hz, hz < nominal_hz)
    (first, second), miss = layers, abs(complex(mode.eigenvalue) - value)
    largest = max(first.values())
    leading = [
        p for p in mode.participants if first.get(p.apparatus, 0) > 0.1 * largest and mode.cluster is None
    ]
    covered = [abs(p.layer1 - first[p.apparatus]) <= p.layer1_uncertainty for p in leading]
    covered += [abs(complex(p.layer2) - second[p.apparatus]) <= p.layer2_uncertainty for p in leading]
    return Found(
        hz,
        hz < nominal_hz,
        miss / abs(value),
        mode.uncertainty / abs(value),
        miss <= mode.uncertainty,
        mode.established,
        any(first.get(p.apparatus, 0) >= 0.8 * largest for p in mode.participants[:1]) or largest < 1e-9,
        tuple(covered),
    )


def _alarms(mode, nominal_hz):
    hz = mode.frequency_hz
    poorly_damped = mode.damping_ratio < 0.1 and 0.1 < hz < 950 and abs(hz / nominal_hz - 1) > 0.011
    return mode.established and (mode.eigenvalue.re > 1e-4 or poorly_damped)


def compare(result, known):
    """A phantom is an established mode that would alarm a user and stands for no true one."""
    true, found = known.eigenvalues, np.array([complex(mode.eigenvalue) for mode in result.modes])
    cost = np.minimum(abs(true[:, None] - found) / abs(true)[:, None], MATCH)
    match = {i: j for i, j in zip(*linear_sum_assignment(cost), strict=True) if cost[i, j] < MATCH}
    phantoms = [
        found[j]
        for j, mode in enumerate(result.modes)
        if j not in match.values() and _alarms(mode, result.nominal_hz)
    ]
    size_hz = abs(true) / (2 * np.pi)
    modes = [
        _found(true[i], known.layers[i], result.modes[match[i]] if i in match else None, result.nominal_hz)
        for i in np.flatnonzero((size_hz >= result.band.low_hz) & (size_hz <= result.band.high_hz))
    ]
    verdict = {known.stability: "right", "inconclusive": "inconclusive"}.get(result.stability, "opposite")
    return Outcome(verdict, phantoms, modes)
