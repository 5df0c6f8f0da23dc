"""A quick, seeded part of benchmarks/accuracy.py, and the cases that test a verdict's honesty hardest."""

import json
from functools import cache

import numpy as np
import pytest

from server.analysis.evidence.uncertainty import radius_95
from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.case_folder import read_case
from shared_io.documents import read_document
from shared_schema.network import Network
from shared_schema.submission import Spectrum, Submission
from tests.support import vendor
from tests.support.noise import Known, compare, noise_of, scanned, with_noise
from tests.support.reference import score, shared
from tests.support.spectra import axis, norm, resonance
from tests.support.whitebox_grids import generate

GRID = generate(0)
SCAN_FITS = MemoryFits()


def outcome(grid, seed, **scan):
    result = analyse(grid.network, [scanned(clean, seed, **scan) for clean in grid.submissions()])
    return result, compare(result, Known.of_truth(grid.truth()))


@cache
def draws():
    return [outcome(generate(seed), seed) for seed in range(8)]


@pytest.mark.parametrize("shape", [0.0, 0.3, 0.7, 1.0])
def test_a_radius_holds_95_percent_of_any_normal_error(shape):
    real, imaginary = np.random.default_rng(0).normal(size=(2, 100_000))
    errors = (real + 1j * shape * imaginary) * (2 + 1j)
    radius = radius_95(np.array([np.mean(abs(errors) ** 2)]), np.array([np.mean(errors**2)]))
    assert np.mean(abs(errors) < radius) == pytest.approx(0.95, abs=0.005)


def test_verdicts_are_right_and_radii_are_honest_but_not_idle():
    outcomes = [each for _, each in draws()]
    modes = [mode for each in outcomes for mode in each.modes]
    assert [(each.verdict, each.phantoms) for each in outcomes] == [("right", [])] * len(outcomes)
    assert np.mean([mode.covered for mode in modes]) >= 0.9
    assert np.median([mode.error / mode.radius for mode in modes]) > 0.2
    assert all(mode.error < 0.01 and mode.leader and mode.established for mode in modes if mode.slow)
    assert 0.85 < np.mean([covered for mode in modes for covered in mode.layers_covered]) < 0.995


def test_the_noisiest_apparatus_is_named_with_a_band_around_the_mode():
    levels = {"G1": 0.03}
    result = analyse(
        GRID.network, [scanned(s, 0, levels.get(s.apparatus, 0.001)) for s in GRID.submissions()]
    )
    swing = next(mode for mode in result.modes if 0.5 < mode.frequency_hz < 5)
    limit = swing.limited_by
    assert (limit.apparatus, limit.share > 0.9) == ("G1", True)
    assert swing.frequency_hz / 5 < limit.band.low_hz < limit.band.high_hz < 5 * swing.frequency_hz


def test_poorer_scans_give_wider_radii_and_no_false_alarm():
    scans = [{"level": 0.001}, {}, {"count": 60}, {"level": 0.1}]
    outcomes = [outcome(GRID, 1, **scan)[1] for scan in scans]
    assert all(each.verdict != "opposite" and not each.phantoms for each in outcomes)
    assert (np.diff([np.median([mode.radius for mode in each.modes]) for each in outcomes]) > 0).all()


@pytest.mark.parametrize("changed", [{"damping": -40.0}, {"voltage_gain": -12.0}], ids=["swing", "aperiodic"])
def test_a_real_instability_is_established_and_never_hidden_by_a_narrow_band(changed):
    grid = GRID.retuned("G1", **changed)
    result, found = outcome(grid, 2)
    assert (result.stability, found.verdict, found.phantoms) == ("unstable", "right", [])
    result, found = outcome(grid, 2, band_hz=(3, 500))
    assert found.verdict != "opposite"
    assert result.band.low_hz >= 3


def test_a_mode_on_the_axis_is_inconclusive():
    def growth(damping):
        values = GRID.retuned("G1", damping=damping).truth().eigenvalues
        return values[(values.imag > 1) & (values.imag < 60)].real.max()

    stable, unstable = 30.0, -60.0
    for _ in range(14):
        middle = (stable + unstable) / 2
        stable, unstable = (stable, middle) if growth(middle) > 0 else (middle, unstable)
    result = outcome(GRID.retuned("G1", damping=stable), 3)[0]
    assert result.stability == "inconclusive"
    assert "More samples of G" in result.reasons[0]


@pytest.mark.parametrize(
    ("pole", "strength", "expected"),
    [
        (150 + 9000j, 0.3, "unstable"),
        (60 + 150j, 0.1, "inconclusive"),
        (60 + 150j, 0.01, "stable"),
        (60 + 150j, 3e-4, "stable"),
    ],
    ids=[
        "plain, at 1.4 kHz",
        "as large as a gross error",
        "as faint as a laboratory's errors",
        "as faint as a simulation's errors",
    ],
)
def test_an_unstable_pole_that_the_grid_hardly_moves_is_judged_by_its_strength(pole, strength, expected):
    *others, last = GRID.submissions()
    values, s = last.admittance(), axis(last.frequency_hz)
    values = values + resonance(pole, strength * norm(values[np.argmin(abs(s - pole))]))(s)
    values = with_noise(values, min(strength / 20, 0.01), np.random.default_rng(0))
    spoilt = last.model_copy(update={"quantity": "admittance", "spectrum": Spectrum.of(values)})
    assert analyse(GRID.network, [*others, spoilt]).stability == expected


def test_the_noisy_68_bus_case():
    case = read_case(shared("cases/nets-nyps-68-noisy"))
    figures = score("nets-nyps-68-noisy", analyse(case.network, case.submissions).model_dump(mode="json"))
    slow = figures["subsynchronous"]
    assert (figures["stability"], figures["phantoms"], figures["missed"]) == ("stable", [], 0)
    assert slow["within_1_percent"] == slow["right_leader"] == slow["modes"]
    assert figures["inside_uncertainty"] >= 0.9
    assert figures["median"]["uncertainty"] < 0.01


@pytest.mark.parametrize(
    ("k", "growth"), [(0.1, None), (0.2, -2.29), (0.3, -0.32), (0.32, 0.29), (0.4, 3.23), (0.5, None)]
)
def test_the_real_scan_turns_unstable_between_30_and_32_percent_compensation(k, growth):
    case = read_case(shared("cases/emt-vsc"))
    line = case.network.branches[0]
    network = case.network.model_copy(update={"branches": [line.model_copy(update={"xc": k * line.x})]})
    result = analyse(network, case.submissions, fits=SCAN_FITS)
    assert result.stability == ("unstable" if k > 0.31 else "stable")
    assert sum(mode.established and mode.eigenvalue.re > 0 for mode in result.modes) == (k > 0.31)
    if growth is not None:
        assert result.modes[0].eigenvalue.re == pytest.approx(growth, abs=0.15)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_real_scan_stays_stable_with_a_tenth_of_its_samples_left_out(seed):
    """Its first eight samples are a hundred times noisier than the rest, which tempts a fit to chase them."""
    case = read_case(shared("cases/emt-vsc"))
    (whole,) = case.submissions
    hz = np.array(whole.frequency_hz)
    kept = np.sort(np.random.default_rng(seed).choice(len(hz), int(0.9 * len(hz)), replace=False))
    fewer = {"frequency_hz": hz[kept].tolist(), "spectrum": Spectrum.of(whole.spectrum.blocks()[kept])}
    line = case.network.branches[0]
    network = case.network.model_copy(update={"branches": [line.model_copy(update={"xc": 0.2 * line.x})]})
    assert analyse(network, [whole.model_copy(update=fewer)]).stability == "stable"


def test_a_real_scan_with_steps_in_it_establishes_no_instability(tmp_path):
    """Its converter ran steadily while it was scanned, but only unstable poles can follow those steps."""
    flags = "--apparatus VSC --base-mva 100 --kv 66 --nominal-hz 50 --p-mw 50 --q-mvar 0 --v-pu 1"
    scan = shared("scans/imtb/IM_Zdq_MIMO_Example_ACT1_MIMO_posneg.csv")
    assert vendor.run("convert", scan, *flags.split(), "--out", tmp_path / "VSC.json").code == 0
    document = json.loads(shared("cases/emt-vsc/network.json").read_text())
    document["buses"][1]["type"], document["apparatus"][0]["p_mw"] = "pq", 50
    document["branches"][0].update(r=0.02, x=0.2, xc=0)
    result = analyse(Network.model_validate(document), [read_document(Submission, tmp_path / "VSC.json")])
    assert result.stability != "unstable"


@pytest.mark.parametrize(("error", "stated"), [(1e-4, False), (1e-4, True), (1e-2, False)])
def test_a_smooth_error_without_noise_establishes_no_instability(error, stated):
    *others, last = GRID.submissions(frequency_hz=np.geomspace(0.05, 2000, 100))
    values = last.admittance() * np.exp(1j * error)
    noise = noise_of(values, 3 * error).reshape(-1, 4).tolist() if stated else None
    spoilt = last.model_copy(
        update={"quantity": "admittance", "spectrum": Spectrum.of(values), "noise": noise}
    )
    found = compare(analyse(GRID.network, [*others, spoilt]), Known.of_truth(GRID.truth()))
    assert found.phantoms == []
    assert found.verdict == "right" or (error > 1e-3 and found.verdict == "inconclusive")
