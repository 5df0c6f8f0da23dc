"""The fewest outages that leave a plant radial to a capacitor, against a trial of every set of outages."""

from itertools import combinations

import numpy as np
import pytest

from server.grid.topology import connected_groups
from server.screening import radial
from server.screening.lines import lines_of
from shared_schema.network import Network


def mesh(seed, buses=7, extra=4):
    """The plant is on the last bus, and the slack is bus 0. Two lines have capacitors."""
    random = np.random.default_rng(seed)
    ends = [(int(random.integers(k)), k) for k in range(1, buses)]
    ends += [random.choice(buses, 2, replace=False) for _ in range(extra)]
    compensated = random.choice(len(ends), 2, replace=False)
    return Network(
        base_mva=100.0,
        nominal_hz=60.0,
        buses=[{"id": str(k), "type": "pq" if k else "slack"} for k in range(buses)],
        branches=[
            {"id": f"L{k}", "from": str(i), "to": str(j), "r": 0.01, "x": 0.2, "xc": 0.1 * (k in compensated)}
            for k, (i, j) in enumerate(ends)
        ],
    )


def is_radial(network, capacitor, outages):
    def joined(*gone):
        links = [(b.from_bus, b.to_bus) for b in network.branches if b.id not in gone]
        return network.buses[-1].id in connected_groups([bus.id for bus in network.buses], links)[0]

    return joined(*outages) and not joined(capacitor, *outages)


def paths(network):
    found = radial.radial_paths(network, lines_of(network), network.buses[-1].id, lambda: None)
    return {path.capacitor: path for path in found}


@pytest.mark.parametrize("seed", range(25))
def test_no_fewer_outages_will_do(seed):
    network = mesh(seed)
    found = paths(network)
    for capacitor in (branch.id for branch in network.branches if branch.xc):
        others = [branch.id for branch in network.branches if branch.id != capacitor]
        trials = (chosen for count in range(len(others)) for chosen in combinations(others, count))
        fewest = next((len(chosen) for chosen in trials if is_radial(network, capacitor, chosen)), None)
        if fewest is None:
            assert capacitor not in found
        else:
            assert (len(found[capacitor].outages), found[capacitor].fewest) == (fewest, True)
            assert is_radial(network, capacitor, found[capacitor].outages)


def test_a_search_that_stops_early_gives_true_paths_and_claims_no_more(monkeypatch):
    networks = [mesh(seed, 12, 9) for seed in range(8)]
    exact = [paths(network) for network in networks]
    monkeypatch.setattr(radial, "_MOST_CUTS", 1)
    doubts = 0
    for network, best in zip(networks, exact, strict=True):
        for capacitor, path in paths(network).items():
            assert is_radial(network, capacitor, path.outages)
            assert not path.fewest or len(path.outages) == len(best[capacitor].outages)
            doubts += not path.fewest
    assert doubts
