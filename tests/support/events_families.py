"""The kinds of event. Each function draws a `Setting`: a network, its apparatus, and how they are scanned."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from server.grid.power_flow import solve_power_flow
from shared_schema.network import Network
from tests.support import events_plants as plants
from tests.support import whitebox
from tests.support.events_scans import Scan, steps, wide, without_harmonics
from vendor_agent import GridFollowingInverter


@dataclass(frozen=True)
class Setting:
    """`units` maps each apparatus to the maker of its plant and its scan.

    `sparse` says that the scan is too coarse or too stale to owe a verdict. `warning` is the code that must
    accompany a verdict which the samples cannot get right.
    """

    network: Network
    units: dict
    sparse: bool = False
    warning: str | None = None


def either(random, *choices):
    return choices[random.integers(len(choices))]


def signed(random, low, high):
    return either(random, -1, 1) * random.uniform(low, high)


def noise(random):
    return either(random, 0.001, 0.003, 0.01)


def radial(random, power_mw, x, compensation=0.0, x_over_r=10.0, nominal_hz=None, **more):
    """Apparatus at the bus `poc`, on one line to an infinite bus. `more` adds to the document's lists."""
    line = {"id": "line", "from": "poc", "to": "grid", "r": x / x_over_r, "x": x, "xc": compensation * x}
    document = {
        "base_mva": 100.0,
        "nominal_hz": nominal_hz or either(random, 50.0, 60.0),
        "buses": [{"id": "poc", "type": "pv" if power_mw else "pq"}, {"id": "grid", "type": "slack"}],
        "branches": [line],
        "sources": [{"id": "infinite-bus", "bus": "grid"}],
        "apparatus": [{"id": k, "bus": "poc", "vendor": k.lower(), "p_mw": p} for k, p in power_mw.items()],
    }
    return Network.model_validate(document | {k: document.get(k, []) + v for k, v in more.items()})


def converter_on_line(random, weak=None):
    """On a weak line the PLL is fast, so that the two are near the limit of stability or past it."""
    if random.random() < 0.5 if weak is None else weak:
        network = radial(random, {"VSC": random.uniform(75, 100)}, random.uniform(0.55, 0.75))
        return network, plants.inverter(random, fpll=random.uniform(5, 35), fidq=random.uniform(100, 250))
    return radial(random, {"VSC": random.uniform(40, 90)}, random.uniform(0.1, 0.3)), plants.inverter(random)


def converter(scan_of, weak=None):
    def draw(random):
        network, plant = converter_on_line(random, weak)
        return Setting(network, {"VSC": (plant, scan_of(random))})

    return draw


def shaft(scan_of, sparse=False):
    def draw(random):
        # Two draws in three tune the line's resonance to a torsional mode. The loop's reactance is 0.87 pu.
        torsional_hz = either(random, 15.7, 20.2, 25.5, 32.3) + random.uniform(-1, 1)
        tuned = (1 - torsional_hz / 60) ** 2 * 0.87 / 0.7
        compensation = either(random, random.uniform(0.02, 0.5), tuned, tuned)
        network = radial(random, {"GEN": random.uniform(50, 90)}, 0.7, compensation, 30.0, 60.0)
        return Setting(network, {"GEN": (plants.generator(random), scan_of(random))}, sparse)

    return draw


def delay(scan_of):
    def draw(random):
        network = radial(random, {"PLANT": random.uniform(40, 70)}, random.uniform(0.2, 0.55))
        return Setting(network, {"PLANT": (plants.controlled_plant(random), scan_of(random))})

    return draw


def compensated(random, power_mw):
    return radial(random, power_mw, random.uniform(0.35, 0.55), random.uniform(0.05, 0.6), 20.0)


def wind(random, gaps):
    network = compensated(random, {"DFIG": random.uniform(30, 70)})
    hz = without_harmonics(steps(0.5, 298, 0.5), network.nominal_hz) if gaps else steps(1, 100, 1)
    return Setting(network, {"DFIG": (plants.turbine(random), Scan(hz, noise(random)))})


def three_vendors(random, short):
    network = compensated(random, {"DFIG": random.uniform(30, 60), "PV": 15.0, "BESS": 5.0})
    small = [unit.model_copy(update={"scale": 0.2}) for unit in network.apparatus[1:]]
    network = network.model_copy(update={"apparatus": [network.apparatus[0], *small]})
    turbine_hz = steps(0.5, either(random, 5, 12), 0.25) if short else steps(0.5, 100, 0.5)
    units = {
        "DFIG": (plants.turbine(random), Scan(turbine_hz, noise(random))),
        "PV": (plants.inverter(random), Scan(wide(random) if short else steps(2, 1502, 6), noise(random))),
        "BESS": (
            plants.forming_inverter(random, wLc=0.25),
            Scan(wide(random), noise(random), quantity="impedance"),
        ),
    }
    return Setting(network, units, sparse=short)


def cable(random, high_hz=5000.0, warning=None, skewed=False):
    """A converter with a delay of 100 to 400 µs, behind a cable that resonates between 1 and 3 kHz."""
    ends, b = ["terminal", "joint1", "joint2", "poc"], random.uniform(0.003, 0.008)
    network = radial(
        random,
        {},
        random.uniform(0.15, 0.3),
        buses=[{"id": bus, "type": "pq"} for bus in ends[:3]],
        branches=[
            {"id": f"to-{j}", "from": i, "to": j, "r": 0.004, "x": 0.004, "b": b} for i, j in pairwise(ends)
        ],
        shunts=[{"id": f"loss-{bus}", "bus": bus, "g": 0.008} for bus in ends],
        apparatus=[{"id": "VSC", "bus": "terminal", "vendor": "vsc", "p_mw": 50.0}],
    )
    skew_s = signed(random, 2e-5, 5e-5) if skewed else 0.0
    scan = Scan(np.geomspace(1, high_hz, 200), noise(random), skew_s=skew_s, stated=skewed)
    plant = plants.sampled_converter(random, random.uniform(1e-4, 4e-4))
    return Setting(network, {"VSC": (plant, scan)}, warning=warning)


def farm(random):
    network = radial(random, {"FARM": random.uniform(70, 95)}, random.uniform(0.3, 0.65))
    scan = Scan(np.geomspace(0.1, 2500, 150), noise(random))
    return Setting(network, {"FARM": (plants.farm(random, random.uniform(5, 40)), scan)})


def open_line(random):
    network, plant = converter_on_line(random)
    scan = Scan(np.geomspace(0.1, 2500, 300), 0.001)
    return Setting(network, {"VSC": (plants.beside_open_line(random, plant), scan)})


def passive_ripple(random):
    return Setting(
        radial(random, {"LOAD": 0.0}, random.uniform(0.1, 0.5)),
        {"LOAD": (plants.passive_load(random), rippled(random))},
    )


def passive_grid(random):
    """Small reactors beside the loads' inductors give lossless loops, whose modes lie on the axis."""
    buses = ["poc", *(f"B{k}" for k in range(random.integers(2, 5)))]
    network = radial(
        random,
        {"LOAD": 0.0},
        random.uniform(0.02, 0.1),
        buses=[{"id": bus, "type": "pq"} for bus in buses[1:]],
        branches=[
            {"id": f"to-{j}", "from": i, "to": j, "r": 0.002, "x": random.uniform(0.005, 0.05), "b": 0.02}
            for i, j in pairwise(buses)
        ],
        loads=[
            {"id": f"D-{bus}", "bus": bus, "p_mw": 20.0, "q_mvar": random.uniform(1, 15)} for bus in buses
        ],
        shunts=[{"id": f"S-{bus}", "bus": bus, "b": -(10 ** random.uniform(-4, -1))} for bus in buses],
    )
    return Setting(network, {"LOAD": (plants.passive_load(random), Scan(wide(random)))})


def strong_grid(random):
    """A converter that the grid hardly moves, with every kind of small error at once."""
    network = radial(random, {"VSC": random.uniform(40, 90)}, random.uniform(0.015, 0.04))
    errors = {"phase_deg": signed(random, 0, 1), "ripple": 0.01, "first_tones": 0.01, "quantity": "impedance"}
    scan = Scan(steps(1, 500, 2), 0.01, "heavy-tailed", **errors)
    return Setting(network, {"VSC": (plants.inverter(random), scan)})


def unstable_alone(random):
    """A grid-forming inverter whose droop is too strong for a stiff source. A long line may steady it."""
    network = radial(
        random, {"GFM": random.uniform(20, 60)}, np.exp(random.uniform(np.log(0.05), np.log(0.8)))
    )
    plant = plants.forming_inverter(random, Dw=random.uniform(0.02, 0.05), wLc=0.03, Rc=0.01)
    return Setting(network, {"GFM": (plant, Scan(wide(random), noise(random)))})


def hub(random):
    """A converter against a large black box, both from multi-tone runs with almost no noise."""
    network = radial(random, {"VSC": random.uniform(30, 50), "REST": 50.0}, random.uniform(0.3, 0.55))
    hz = without_harmonics(np.unique(np.round(2 * np.geomspace(1, 1000, 400)) / 2), network.nominal_hz, 0.2)
    units = {
        "VSC": (plants.inverter(random, fpll=random.uniform(10, 60)), Scan(hz, 1e-5, first_tones=0.005)),
        "REST": (plants.farm(random, random.uniform(5, 50), count=6), Scan(hz, 1e-4, "correlated")),
    }
    return Setting(network, units)


def twin_circuits(random):
    """Two equal compensated circuits share a mode that circulates between them, which no apparatus sees."""
    network = radial(
        random, {"VSC": random.uniform(20, 60)}, random.uniform(0.3, 0.6), random.uniform(0.2, 0.5)
    )
    twins = [*network.branches, network.branches[0].model_copy(update={"id": "twin"})]
    scan = Scan(wide(random), noise(random))
    return Setting(network.model_copy(update={"branches": twins}), {"VSC": (plants.inverter(random), scan)})


def near_the_limit(random, scan, within):
    """A converter on a weak line, whose PLL puts its least damped mode `within` so many 1/s of the axis."""
    network = radial(random, {"VSC": random.uniform(75, 100)}, random.uniform(0.55, 0.75))
    point, target = solve_power_flow(network).operating_points["VSC"], random.uniform(-within, within)
    parameters = plants.varied(random, plants.INVERTER) | {"fidq": random.uniform(100, 200)}
    low_hz, high_hz = 1.0, 60.0
    for _ in range(12):
        pll_hz = (low_hz + high_hz) / 2
        plant = plants.of_model(GridFollowingInverter, parameters | {"fpll": pll_hz})
        values = whitebox.solve(network, {"VSC": plant(point, network.nominal_hz)}).eigenvalues
        growth = values.real[values.imag > 20].max()
        low_hz, high_hz = (pll_hz, high_hz) if growth < target else (low_hz, pll_hz)
    return Setting(network, {"VSC": (plant, scan)}, sparse=True)


def stale_point(random):
    return near_the_limit(random, Scan(wide(random), 0.001, stale_mw=signed(random, 3, 4.9)), 0.4)


def few_points(random):
    return near_the_limit(random, Scan(np.geomspace(1, 1000, either(random, 20, 30)), 0.01), 10.0)


def rippled(random):
    size, period_hz = random.uniform(0.01, 0.05), random.uniform(30, 120)
    return Scan(steps(1, 601, 3), 0.003, ripple=size, ripple_period_hz=period_hz)


def out_of_phase(random, frequency_hz):
    return Scan(frequency_hz, either(random, 0.003, 0.01, 0.03), phase_deg=signed(random, 0.5, 3))


def plain(random):
    return Scan(wide(random), noise(random))


FAMILIES = {
    "cable": cable,
    "correlated-noise": converter(lambda r: Scan(wide(r), either(r, 0.003, 0.01), "correlated")),
    "delay-exact": delay(lambda r: Scan(wide(r))),
    "delay-noisy": delay(plain),
    "delay-steps": delay(lambda r: Scan(steps(1, 300, 1), either(r, 0.0, 0.001, 0.01))),
    "farm": farm,
    "few-points": few_points,
    "first-tones": converter(lambda r: Scan(steps(1, 300, 1), 1e-5, first_tones=r.uniform(0.002, 0.02))),
    "heavy-tails": converter(lambda r: replace(plain(r), noise_kind="heavy-tailed")),
    "hub": hub,
    "open-line": open_line,
    "passive-grid": passive_grid,
    "passive-ripple": passive_ripple,
    "phase-error": converter(lambda r: out_of_phase(r, np.geomspace(1, 300, 60)), weak=False),
    "phase-error-weak": converter(lambda r: out_of_phase(r, wide(r)), weak=True),
    "resonance-above-band": partial(cable, high_hz=800.0, warning="resonance-outside-band"),
    "ripple": converter(rippled),
    "rounded": converter(lambda r: Scan(wide(r), digits=either(r, 3, 4), quantity="impedance")),
    "shaft-200": shaft(lambda _: Scan(np.geomspace(0.05, 2000, 200), 0.01), sparse=True),
    "shaft-400": shaft(lambda r: Scan(np.geomspace(0.05, 2000, 400), noise(r))),
    "shaft-rounded": shaft(lambda r: Scan(np.geomspace(0.1, 1000, either(r, 60, 80)), digits=4)),
    "shaft-steps": shaft(lambda r: Scan(steps(0.25, 70, 0.25), noise(r))),
    "short-band": partial(three_vendors, short=True),
    "skew": converter(lambda r: replace(plain(r), skew_s=signed(r, 1e-5, 5e-5))),
    "skew-stated": partial(cable, skewed=True),
    "stale-point": stale_point,
    "strong-grid": strong_grid,
    "three-vendors": partial(three_vendors, short=False),
    "twin-circuits": twin_circuits,
    "unstable-alone": unstable_alone,
    "wind-gap": partial(wind, gaps=True),
    "wind-steps": partial(wind, gaps=False),
}
