"""The short cuts of large grids, tried on grids small enough to be solved whole as well."""

from functools import cache

import numpy as np
import pytest

from server.analysis import limits
from server.analysis.eigen import search
from server.analysis.evidence import layer_uncertainty
from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.analysis.scope import Question
from server.grid.scenarios import apply_scenario
from shared_schema.accuracy import Accuracy
from shared_schema.base import Band
from shared_schema.errors import Code, InputError
from shared_schema.network import Bus, Network
from shared_schema.options import AnalysisOptions
from shared_schema.scenario import Scenario
from tests.support.whitebox_grids import generate, like_units

FEW_HZ = np.geomspace(0.05, 2000, 48)
FITS = MemoryFits()
GRID = generate(1, 24)
SLOW_MODES = Question(damping_ratio=0.07, high_hz=75.0)


@pytest.fixture
def as_large(monkeypatch):
    """Analyses a grid as a large one would be."""

    def run(network, submissions, *options, **more):
        with monkeypatch.context() as patch:
            patch.setattr(search, "_SPARSE_FROM_ORDER", 0)
            return analyse(network, submissions, *options, fits=FITS, **more)

    return run


@cache
def exact():
    return GRID.submissions(frequency_hz=FEW_HZ)


@cache
def with_one_noisy_scan():
    return [GRID.submissions(noise=0.003)[0], *exact()[1:]]


@cache
def whole():
    return analyse(GRID.network, exact(), fits=FITS)


def values(result, wanted=lambda mode: mode.kind != "dc-offset"):
    found = np.array([complex(mode.eigenvalue) for mode in result.modes if wanted(mode)])
    return found[np.argsort(found.imag + 1e-3 * found.real)]


def same(one, other):
    return one == pytest.approx(other, abs=1e-6)


def test_dc_offsets_are_counted_unless_they_are_asked_for(as_large):
    offsets = sum(mode.kind == "dc-offset" for mode in whole().modes)
    counted = as_large(GRID.network, exact())
    listed = as_large(GRID.network, exact(), AnalysisOptions(list_dc_offsets=True))
    small = analyse(GRID.network, exact(), AnalysisOptions(list_dc_offsets=False), fits=FITS)
    assert counted.search.dc_offsets_counted == small.search.dc_offsets_counted == offsets > 10
    assert len(counted.modes) + offsets == len(listed.modes) == len(whole().modes)
    assert listed.search.dc_offsets_counted is None
    assert same(values(counted), values(whole()))


@pytest.mark.parametrize("question", [None, SLOW_MODES])
@pytest.mark.parametrize("r", [-0.012, -0.05])
def test_a_mode_that_grows_among_the_dc_offsets_is_found(as_large, r, question):
    grid = GRID.retuned("G1", r=r)
    truth = grid.truth().eigenvalues
    growing = truth[truth.real > 1e-4]
    assert abs(growing.imag / (120 * np.pi) - 1).max() < 0.01
    result = as_large(grid.network, grid.submissions(frequency_hz=FEW_HZ), question=question)
    assert (result.stability, result.search.complete) == ("unstable", True)
    assert same(growing[np.argsort(growing.imag)], values(result, lambda mode: mode.eigenvalue.re > 1e-4))


@pytest.mark.parametrize(
    "grid",
    [
        pytest.param(GRID, id="stable"),
        pytest.param(generate(1, 24, detuned=True), id="a fast instability"),
        pytest.param(generate(2, 24, "infinite").retuned("G2", voltage_gain=-30.0), id="an aperiodic one"),
    ],
)
def test_a_narrow_question_gets_its_modes_and_the_same_verdict(as_large, grid):
    sent = grid.submissions(frequency_hz=FEW_HZ)
    full, narrow = analyse(grid.network, sent, fits=FITS), as_large(grid.network, sent, question=SLOW_MODES)

    def needed(mode):
        asked = mode.damping_ratio < 0.07 and mode.frequency_hz < 75 and mode.kind != "dc-offset"
        return asked or mode.eigenvalue.re > 1e-4

    assert (narrow.stability, narrow.reasons) == (full.stability, full.reasons)
    assert (narrow.search.max_damping_ratio, narrow.search.band.high_hz) == (0.07, 75.0)
    assert same(values(narrow, needed), values(full, needed))
    assert [n.code for n in narrow.assumptions if n not in full.assumptions] == ["narrow-search"]
    assert len(narrow.modes) < len(full.modes) / 4


def test_the_search_widens_as_far_as_the_errors_of_the_data_require(as_large):
    def both(**accuracy):
        options = AnalysisOptions(accuracy_floor=Accuracy(**accuracy) if accuracy else None)
        narrow = as_large(GRID.network, with_one_noisy_scan(), options, question=SLOW_MODES)
        assert narrow.stability == analyse(GRID.network, with_one_noisy_scan(), options, fits=FITS).stability
        return narrow

    slight, gross = both(), both(timing_s=1e-4)
    assert (slight.stability, slight.search.band.high_hz) == ("stable", 75.0)
    assert (gross.stability, gross.search.band, gross.search.max_damping_ratio) == (
        "inconclusive",
        gross.band,
        0.35,
    )


@pytest.mark.parametrize("large", [False, True])
def test_a_listing_option_cuts_the_list_but_not_the_verdict_nor_its_modes(as_large, large):
    grid = generate(1, 24, detuned=True)
    sent = grid.submissions(frequency_hz=FEW_HZ)
    run = as_large if large else lambda *given: analyse(*given, fits=FITS)
    full = run(grid.network, sent, AnalysisOptions())
    banded = run(grid.network, sent, AnalysisOptions(list_band=Band(low_hz=0.5, high_hz=3.0)))
    own = run(grid.network, sent, AnalysisOptions(list_apparatus=["G3", "gone"]))

    def always(mode):
        return mode.eigenvalue.re > 1e-4 or mode.kind == "reference"

    def takes_part(mode):
        return any(p.apparatus == "G3" and p.layer1 > 0.02 * mode.layer1_total for p in mode.participants)

    assert (banded.reasons, own.reasons) == (full.reasons, full.reasons)
    assert same(values(banded, bool), values(full, lambda m: always(m) or 0.5 < m.frequency_hz < 3))
    assert same(values(own, bool), values(full, lambda m: always(m) or takes_part(m)))
    assert own.search.modes_left_out == len(full.modes) - len(own.modes) > 0
    assert [w.message for w in own.warnings if w.code == "unknown-apparatus" and "gone" in w.message]


@pytest.mark.parametrize("outage", ["L23", "L26"])
def test_a_scenario_that_starts_from_the_base_case_finds_what_a_fresh_search_finds(as_large, outage):
    network = apply_scenario(GRID.network, Scenario(name="out", outages=[outage]))
    fresh, warm = analyse(network, exact(), fits=FITS), as_large(network, exact(), start=whole())
    assert (warm.stability, warm.search.complete) == (fresh.stability, True)
    assert "like grid" in warm.search.evidence
    assert same(values(warm), values(fresh))
    for one, other in zip(warm.modes, fresh.modes, strict=False):
        if one.kind == "oscillatory":
            layers = [{p.apparatus: complex(p.layer2) for p in m.participants} for m in (one, other)]
            assert layers[0] == pytest.approx(layers[1], abs=1e-4 * other.layer1_total)


def test_a_misleading_start_hides_no_growing_mode(as_large):
    grid = generate(1, 24, detuned=True)
    sent, doubled = grid.submissions(frequency_hz=FEW_HZ), whole().modes[::2] * 2
    warm = as_large(grid.network, sent, start=whole().model_copy(update={"modes": doubled}))
    assert (warm.stability, warm.search.complete) == ("unstable", True)
    assert same(values(warm), values(analyse(grid.network, sent, fits=FITS)))


@pytest.mark.parametrize("grid", [GRID, like_units(6, own_buses=True)], ids=["separate modes", "clusters"])
def test_keeping_only_the_leading_elements_changes_no_figure(as_large, grid):
    sent, options = grid.submissions(frequency_hz=FEW_HZ), AnalysisOptions(elements=3, list_dc_offsets=False)
    lean, full = as_large(grid.network, sent, options), analyse(grid.network, sent, options, fits=FITS)
    for one, other in zip(lean.modes, full.modes, strict=True):
        # The members of a cluster can be any mixture of each other, which changes their elements' Layer 1.
        figures = [
            [
                complex(m.network_layer2),
                *(x for e in m.elements for x in (e.layer1 * (not m.cluster), complex(e.layer2))),
            ]
            for m in (one, other)
        ]
        assert one.kind == "reference" or figures[0] == pytest.approx(figures[1], rel=1e-4, abs=1e-6)


def test_the_layers_radii_are_the_same_by_updates_as_by_factorisations(monkeypatch):
    grid = generate(1).edited(apparatus={name: {"stand_in": {"kind": "generic"}} for name in ("G1", "W1")})
    sent = [each for each in grid.submissions(noise=0.003) if each.apparatus in ("G0", "W0", "W2")]

    def radii():
        result = analyse(grid.network, sent, fits=FITS)
        rows = [p for mode in result.modes if mode.kind == "oscillatory" for p in mode.participants]
        return [radius for p in rows for radius in (p.layer1_uncertainty, p.layer2_uncertainty)]

    updated = radii()
    monkeypatch.setattr(layer_uncertainty, "FEW_CHANNELS", 0)
    assert max(updated) > 1e-3
    assert updated == pytest.approx(radii(), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    "stage", ["Finding the modes", "Counting the modes", "Working out the modes' shapes"]
)
def test_progress_only_rises_and_an_exception_from_it_cancels(as_large, stage):
    shares = []

    def progress(name, done):
        shares.append(done)
        if name == stage and done > 0.35:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        as_large(GRID.network, exact(), progress=progress)
    assert shares == sorted(shares)


@pytest.mark.parametrize(
    ("buses", "options", "question", "advice"),
    [
        (limits.MOST_BUSES, {}, SLOW_MODES, "equivalent sources"),
        (limits.MOST_BUSES_FOR_ALL_MODES, {}, None, "list_band"),
        (limits.MOST_BUSES_FOR_DC_OFFSETS, {"list_dc_offsets": True}, None, "counted instead"),
        (limits.MOST_BUSES_FOR_DENSE, {"solver": "dense"}, None, "`auto`"),
    ],
)
def test_a_grid_past_a_limit_is_refused_before_its_power_flow(buses, options, question, advice):
    # With no slack bus, any later refusal would be another.
    network = Network.model_construct(buses=[Bus(id="B", type="pq")] * (buses + 1))
    with pytest.raises(InputError, match=advice) as refused:
        analyse(network, [], AnalysisOptions(**options), question=question)
    assert refused.value.code == Code.TOO_LARGE
