"""Limits, against the value at which the white box's mode crosses the rule's own boundary."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from server.case_folder import read_case
from server.compliance import sweep
from server.grid.scenarios import apply_scenario
from server.screening.limit import find_limit
from shared_schema.errors import AnalysisError, Code, InputError
from shared_schema.options import DEFAULT_OPTIONS
from shared_schema.probes.limit_search import LimitRequest
from shared_schema.rules import RulePack
from shared_schema.scenario import Scenario
from tests.support import outage_grids, whitebox
from tests.support.reference import shared
from tests.support.whitebox_grids import generate, weak_inverter

STABLE = RulePack(name="stable", version="1", rules=[{"id": "growth", "kind": "stability"}])
farm = cache(outage_grids.radial_farm)


def limit(grid, quantity, subject, pack=STABLE, scenarios=(), progress=None, **more):
    request = LimitRequest(quantity=quantity, subject=subject, **more)
    return find_limit(grid.network, grid.submissions, request, pack, scenarios=scenarios, progress=progress)


def growth(grid, **scenario):
    network = apply_scenario(grid.network, Scenario(name="varied", **scenario))
    values = whitebox.solve(network, grid.spaces(network)).listed(5, 55, 1.0)
    return values.real.max()


@pytest.mark.parametrize("present", [0.02, 0.6], ids=["from below", "from above"])
def test_the_highest_compensation(present):
    found = limit(farm(present), "compensation", "line")
    true = brentq(lambda share: growth(farm(present), compensation={"line": share}), 0.02, 0.8)
    assert found.value <= true <= found.fails_at
    assert found.fails_at - found.value < 0.02
    locus = found.loci[0]
    assert locus.leader == "wind"
    for point in locus.points:
        assert (point.eigenvalue.re < 0) == (point.value < true) or found.value < point.value < found.fails_at


def test_the_largest_size_has_the_verdicts_of_a_check():
    grid = weak_inverter(1.0)
    grid = outage_grids.OutageGrid(grid.network, None, grid.submissions())
    pack = RulePack(name="p", version="1", rules=[{"id": "z", "kind": "damping", "min_damping_ratio": 0.02}])
    found = limit(grid, "size", "G0", pack)

    def verdict(size):
        network = apply_scenario(grid.network, Scenario(name="sized", scale={"G0": size}))
        return sweep.check(network, grid.submissions, pack, DEFAULT_OPTIONS).verdict

    assert (verdict(found.value), verdict(found.beyond.value)) == ("pass", found.beyond.verdict)
    assert found.beyond.verdict != "pass"
    assert found.value < found.beyond.value < 1.005 * found.value
    assert found.p_mw == pytest.approx(found.value * grid.network.apparatus[0].p_mw)


def test_the_lowest_short_circuit_ratio():
    grid = weak_inverter(3.0)
    request = LimitRequest(quantity="short-circuit-ratio", subject="G0", x_over_r=5.0)
    found = find_limit(grid.network, grid.submissions(), request, STABLE)
    space, point = grid.spaces()["G0"], grid.points()["G0"]

    def rate(ratio):
        r = 100 / point.p_mw / ratio / np.hypot(1, 5)
        document = grid.network.model_dump() | {"buses": [{"id": "B0", "type": "slack", "v_pu": point.v_pu}]}
        document |= {"branches": [], "loads": [], "sources": [{"id": "s", "bus": "B0", "r": r, "x": 5 * r}]}
        return whitebox.solve(type(grid.network)(**document), {"G0": space}).eigenvalues.real.max()

    assert found.obstacle in ("rule", "doubt")
    assert found.fails_at <= brentq(rate, 1, 20) <= found.value < 1.01 * found.fails_at


def test_every_scenario_must_pass():
    smaller = Scenario(name="calm", scale={"wind": 0.6})
    alone, both = (limit(farm(0.02), "compensation", "line", scenarios=given) for given in ([], [smaller]))
    assert both.value < alone.value - 0.01
    assert both.beyond.reason.startswith("In scenario calm")


@pytest.mark.parametrize("stand_in", [None, {"kind": "generic"}])
def test_it_says_when_the_spectra_do_not_reach(stand_in):
    """The slack machine must give up what the plant gains, and soon runs far from where it was scanned."""
    grid = generate(0).edited(apparatus={"G0": {"stand_in": stand_in}})
    pack = STABLE.model_copy(update={"accept_stand_ins": True})
    found = find_limit(grid.network, grid.submissions(), LimitRequest(quantity="size", subject="W0"), pack)
    assert (found.obstacle, found.fails_at) == ("spectra", None)
    assert 1 <= found.value < 4


def test_the_end_of_the_range_is_not_called_a_limit():
    found = limit(farm(0.02), "compensation", "line", high=0.05)
    assert (found.value, found.obstacle, found.beyond) == (0.05, "range", None)
    nothing = limit(farm(0.6), "compensation", "line", low=0.55)
    assert (nothing.value, nothing.obstacle, nothing.fails_at) == (None, "rule", 0.55)


def test_refusals_and_cancelling():
    with pytest.raises(InputError, match="does not fit"):
        limit(farm(0.02), "compensation", "cable")
    with pytest.raises(InputError, match="takes no scenarios"):
        limit(farm(0.02), "short-circuit-ratio", "wind", scenarios=[Scenario(name="s")])

    def cancel(stage, done):
        raise AnalysisError("Cancelled", Code.CANCELLED)

    with pytest.raises(AnalysisError, match="Cancelled"):
        limit(farm(0.02), "size", "wind", progress=cancel)


def test_the_real_scan_is_stable_to_31_percent_as_its_authors_found():
    found = limit(read_case(shared("cases/emt-vsc")), "compensation", "L1")
    assert 0.30 < found.value < found.fails_at < 0.32
