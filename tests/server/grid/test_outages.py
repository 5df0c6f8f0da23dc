import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from server.grid.outages import islanding_branches, sort_outages
from server.grid.scenarios import branch_outages
from shared_schema.network import Network


def grid(links, slacks=("0",), inner=(), load_mw=1.0):
    """`links` are (from, to, line). A bus in `inner` lies within the line of its first link."""
    owners = {bus: line for *ends, line in reversed(links) for bus in ends}
    return Network(
        base_mva=100.0,
        nominal_hz=50.0,
        buses=[
            {"id": bus, "type": "slack" if bus in slacks else "pq", "part_of": line if bus in inner else None}
            for bus, line in owners.items()
        ],
        branches=[
            {"id": f"B{k}", "from": a, "to": b, "r": 0.0, "x": 0.1, "part_of": line}
            for k, (a, b, line) in enumerate(links)
        ],
        loads=[{"id": "D", "bus": "1", "p_mw": load_mw}],
        sources=[{"id": bus, "bus": bus} for bus in slacks],
    )


@given(st.integers(0, 10_000))
def test_the_one_pass_search_agrees_with_trying_each_outage(seed):
    rng = np.random.default_rng(seed)
    links = [(str(rng.integers(k)), str(k), None) for k in range(1, 9)]
    links += [(*map(str, rng.choice(9, 2, replace=False)), None) for _ in range(rng.integers(3))]
    links += [(str(end), "star", "T") for end in (*rng.choice(9, 2, replace=False), rng.integers(8, 10))]
    network = grid(links, ("0", "5")[: rng.integers(1, 3)], inner=["star"])
    tried = sort_outages(network, branch_outages(network)).islanding
    assert {f"outage-{name}" for name in islanding_branches(network)} == set(tried)


def test_outages_are_sorted_by_why_they_cannot_be_analysed():
    links = [("0", "1", None), ("0", "2", None), ("2", "1", None), ("2", "3", None)]
    network = grid(links, load_mw=400.0)
    found = sort_outages(network, branch_outages(network))
    assert [scenario.name for scenario in found.usable] == ["outage-B1", "outage-B2"]
    assert "bus 3" in found.islanding["outage-B3"]
    assert "does not converge" in found.unsolved["outage-B0"]
