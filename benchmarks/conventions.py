"""How often the convention warnings find a mistake, name it, and cry wolf.

    python benchmarks/conventions.py [--draws 300] [--seed 0]

Each mistake is made in every spectrum of each set. The drawn set needs no other files: it holds the example
machines and inverters, retuned at random and put behind filters and transformers, and passive circuits, over
random bands with noise, phase and timing errors. The other sets are read from ../shared where that exists.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np

from shared_io.scans.frames import from_sequence, to_local, with_q_reversed
from shared_schema.base import Notice
from shared_schema.conventions import convention_warnings
from shared_schema.errors import GreyboxError
from shared_schema.submission import OperatingPoint, Spectrum, Submission
from tests.support.reference import SHARED
from vendor_agent import ScanSource, linearise, load_scan_source
from vendor_agent.settings import read_settings
from vendor_agent.sources import load_model

ROOT = Path(__file__).resolve().parents[1]
# For each mistake, the codes that name it, and what it does to the frequencies, the blocks and P + jQ.
MISTAKES = {
    "current reversed": ("current-direction", lambda f, y, s: (f, -y, s)),
    "q reversed": ("q-axis", lambda f, y, s: (f, with_q_reversed(y), s)),
    "transposed": ("element-order", lambda f, y, s: (f, y.transpose(0, 2, 1), s)),
    "Z taken for Y": ("quantity", lambda f, y, s: (f, np.linalg.inv(y), s)),
    "rad/s taken for Hz": ("frequency-unit", lambda f, y, s: (2 * np.pi * f, y, s)),
    "conjugated": ("phase-sign", lambda f, y, s: (f, y.conj(), s)),
    "siemens taken for pu (484)": ("unit", lambda f, y, s: (f, y / 484, s)),
    "wrong base (3)": ("unit", lambda f, y, s: (f, y * 3, s)),
    "frame turned 30°": ("frame", lambda f, y, s: (f, to_local(y, 30), s)),
    "P and Q reversed": ("power-sign", lambda f, y, s: (f, y, -s)),
    "current and q reversed": ("current-direction q-axis", lambda f, y, s: (f, -with_q_reversed(y), s)),
}


def submission_of(hertz, admittance, power, v_pu, nominal_hz) -> Submission:
    return Submission(
        apparatus="A",
        quantity="admittance",
        base_mva=1.0,
        nominal_hz=nominal_hz,
        operating_point=OperatingPoint(p_mw=power.real, q_mvar=power.imag, v_pu=float(v_pu)),
        frequency_hz=hertz.tolist(),
        spectrum=Spectrum.of(admittance),
    )


def in_dq(circuit, frequency_pu):
    return from_sequence(
        np.stack([circuit(frequency_pu + 1), circuit(frequency_pu - 1)], 1)[:, :, None] * np.eye(2)
    )


def drawn(count: int, seed: int) -> Iterator[Submission]:
    rng = np.random.default_rng(seed)
    kinds: dict[type, list] = {}
    for path in sorted((ROOT / "examples/nets_nyps_68/vendors").glob("*.toml")):
        settings = read_settings(path)
        for name in settings.file.apparatus:
            model = load_model(settings, name, 60.0)
            kinds.setdefault(type(model), []).append(model)
    while count:
        low, high = np.exp(rng.uniform(np.log([0.05, 100]), np.log([5, 3000])))
        hertz = rng.choice([np.geomspace, np.linspace])(low, high, rng.integers(25, 300))
        models = [*kinds.values(), None][rng.integers(len(kinds) + 1)]
        try:
            admittance, power, v_pu = (
                active(rng, rng.choice(models), hertz) if models else passive(rng, hertz)
            )
        except GreyboxError:  # The retuned model has no equilibrium at this point.
            continue
        noise = (
            rng.normal(size=(2, len(hertz), 2, 2, 2)) @ [1, 1j] * rng.choice([0, 0.005, 0.03]) / np.sqrt(2)
        )
        admittance = admittance * (1 + noise[0]) + 0.1 * noise[1] * abs(admittance).max((1, 2), keepdims=True)
        error = np.radians(rng.uniform(-2, 2)) + 2 * np.pi * hertz * rng.uniform(-1e-5, 1e-5)
        yield submission_of(
            hertz, admittance * np.exp(1j * error)[:, None, None], np.round(power, 2), v_pu, 60.0
        )
        count -= 1


def active(rng, model, hertz):
    tuned = {
        name: value * 2 ** rng.uniform(-1, 1) for name, value in model.values.items() if name[0] in "fwH"
    }
    power, voltage = complex(rng.choice([0, 1, 1, 1, -1]) * rng.uniform(0.2, 1), rng.uniform(-0.3, 0.3)), 1.0
    point = OperatingPoint(p_mw=power.real * model.base_mva, q_mvar=power.imag * model.base_mva, v_pu=1.0)
    admittance = linearise(model.with_values(tuned), point).admittance(2j * np.pi * hertz)
    if rng.random() < 0.3:
        susceptance, resistance = rng.uniform(0.03, 0.2), rng.uniform(0.02, 0.4)
        admittance += in_dq(
            lambda f: 1j * susceptance * f / (1 + 1j * susceptance * resistance * f), hertz / 60
        )
        # A rig's stated Q may leave the filter out.
        power += 1j * susceptance * (rng.random() < 0.7)
    if rng.random() < 0.4:
        reactance, current = rng.uniform(0.05, 0.15), power.conjugate()
        voltage = 1 - (0.005 + 1j * reactance) * current
        impedance = np.linalg.inv(admittance) + in_dq(lambda f: 0.005 + 1j * reactance * f, hertz / 60)
        admittance = to_local(np.linalg.inv(impedance), np.angle(voltage, deg=True))
        power = voltage * current.conjugate()
    return admittance, power, abs(voltage)


def passive(rng, hertz):
    """A source behind a winding, which may have a filter or a cable's capacitance and a second winding."""
    inner, shunt, outer = rng.uniform([0.1, 0.02, 0.02], [0.6, 0.2, 0.15]) * [1, *(rng.random(2) < 0.6)]
    loss = rng.uniform(0.02, 0.3)

    def admittance(f):
        return 1 / (outer * (0.03 + 1j * f) + 1 / (shunt * (0.02 + 1j * f) + 1 / (inner * (loss + 1j * f))))

    return in_dq(admittance, hertz / 60), complex(rng.uniform(-1, 1), rng.uniform(-0.3, 0.3)), 1.0


def stored(paths) -> Iterator[Submission]:
    """Each distinct submission that has one port and states its operating point."""
    texts = dict.fromkeys(path.read_text() for path in sorted(paths))
    found = (Submission.model_validate_json(text) for text in texts)
    return (each for each in found if each.operating_point)


def real(shared: Path) -> Iterator[Submission]:
    """Simulated scans that other tools made. Some of their bases and operating points are estimates."""
    for folder in (*shared.glob("faults/verdicts/real-*"), shared / "cases/emt-vsc"):
        yield from (each for each in stored(folder.rglob("apparatus/*.json")) if each.apparatus != "R")
    grid = ScanSource(
        file="scans/ztool/PSCAD_case#Y_AC#PCC-2#.txt",
        base_mva=100.0,
        kv=220.0,
        nominal_hz=50.0,
        operating_point=OperatingPoint(p_mw=-99.32, q_mvar=-6.62, v_pu=0.9406),
    )
    yield from load_scan_source(grid, "grid", shared)


def report(name: str, spectra: list[Submission], warnings_of: Callable[[Submission], list[Notice]]) -> None:
    started = time.process_time()
    alarms = sum(bool(warnings_of(each)) for each in spectra)
    each_ms = 1e3 * (time.process_time() - started) / len(spectra)
    print(f"\n{name}: {alarms} false alarms in {len(spectra)} spectra, {each_ms:.1f} ms each")
    totals = np.zeros(2)
    for mistake, (codes, spoil) in MISTAKES.items():
        counts = np.zeros(2)
        for each in spectra:
            point = each.operating_point
            power = complex(point.p_mw, point.q_mvar) / each.base_mva
            spoilt = spoil(np.array(each.frequency_hz), each.admittance(), power)
            found = warnings_of(submission_of(*spoilt, point.v_pu, each.nominal_hz))
            counts += bool(found), {n.code.removeprefix("suspect-") for n in found} == set(codes.split())
        totals += counts / len(MISTAKES)
        print("  {:<28} warned {:4.0%}, named exactly {:4.0%}".format(mistake, *counts / len(spectra)))
    print("  {:<28} warned {:4.0%}, named exactly {:4.0%}".format("all", *totals / len(spectra)))


def sets(draws: int, seed: int, shared: Path) -> Iterator[tuple[str, list[Submission]]]:
    yield "Drawn", list(drawn(draws, seed))
    if shared.is_dir():
        yield "Reference cases", list(stored(shared.glob("cases/*/apparatus/*.json")))
        yield "Events", list(stored(shared.glob("events/*/apparatus/*.json")))
        yield "Other tools' scans", list(real(shared))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for title, members in sets(arguments.draws, arguments.seed, SHARED):
        report(title, members, convention_warnings)
