"""What a vendor can work out from its views, under each policy. docs/privacy.md gives the figures.

    python benchmarks/disclosure.py [--grids 40] [--keys 20] [--seed 0] [--only neighbour|grid|advice|kit]

Everything runs in this process, on simulated grids. The views come from the server's own analysis and policy.

Neighbour: two grid-following inverters of rival vendors share a bus behind a source's impedance. The curious
vendor retunes its own inverter between releases. It knows the layout, the rival's equations, rating and
dispatch, the range of each unknown figure, and how the policy works. It lacks only the study's secret key.

Grid: the owner of A29 in the 68-bus demonstration estimates the impedance beyond its terminal, with no model.

Advice: the demonstration's vendors follow `advise` on protected views, to show that those are still of use.

Kit: the curious vendor of the first part is given one pre-check kit, and no view.
"""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
from scipy.optimize import least_squares

from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.entitlement.blurring import OFFSET_SHARE, SCALE_BLUR, Blur, Offsets
from server.entitlement.figures import Protection
from server.entitlement.kits import BEND, NEAR_ENOUGH, coarse_model
from server.entitlement.views import entitled_view
from server.grid.power_flow import solve_power_flow
from server.grid.rational import RationalAdmittance
from shared_io.demonstration import Tuning
from shared_io.kits.rational import scales
from shared_schema.arrays import Complexes, Floats
from shared_schema.base import Band
from shared_schema.disclosed.policy import Policy
from shared_schema.disclosed.view import ViewMode
from shared_schema.network import Apparatus, Bus, Network, Source
from shared_schema.result import Result
from shared_schema.submission import OperatingPoint
from tests.support import demonstration
from vendor_agent.advice.analysed import Analysed
from vendor_agent.advice.local_view import local_view
from vendor_agent.advice.proposal import Aim, propose
from vendor_agent.api import make_submission
from vendor_agent.models.linearisation import Linearised, linearise
from vendor_agent.models.reference.grid_following import GridFollowingInverter
from vendor_agent.sent_log import Entry

POLICIES = {
    "exact": Policy(figures="exact"),
    "exact, factor withheld": Policy(figures="exact", withhold_factor=True),
    "exact, two digits": Policy(figures="exact", significant_digits=2),
    "protected (the default)": Policy(),
}
RELEASES = (1, 10)

NOMINAL_HZ, BASE_MVA = 50.0, 100.0
POINT = OperatingPoint(p_mw=50, q_mvar=0, v_pu=1)
# Each figure is drawn evenly in its logarithm. The last two are the source's reactance and its R/X.
RANGES = {
    "fpll": (5, 45),
    "fidq": (150, 900),
    "fvdc": (5, 30),
    "wL": (0.03, 0.2),
    "R": (0.003, 0.03),
    "Cdc": (0.005, 0.03),
    "x": (0.1, 0.4),
    "r/x": (0.05, 0.3),
}
LOWEST, HIGHEST = np.log(np.array(list(RANGES.values()), float)).T
MIDDLE, SPREAD = (LOWEST + HIGHEST) / 2, (HIGHEST - LOWEST) / math.sqrt(12)
EVERYTHING, BANDWIDTHS = np.arange(len(RANGES)), np.arange(2)
SHARED = ("fpll", "fidq")
# A spectrum's error is ‖estimate − truth‖/‖truth‖, as a root mean square over these frequencies.
SCORED = 2j * np.pi * np.geomspace(1, 1000, 61)
# Which of a mode's ten misfits are the sizes of the elements of p.
SIZES = np.array([0, 0, *[1, 0] * 4], bool)
QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])

TARGET, MOST_ROUNDS = 0.1, 5
# Who retunes what in the demonstration, within the bounds of its settings files.
RETUNING = {
    "A15": ("delta-storage", {"Dw": (0.001, 0.01)}),
    "A28": ("corvid", {"fidq": (150, 600), "fpll": (10, 30)}),
    "A29": ("corvid", {"fidq": (150, 600), "fpll": (10, 30)}),
}
_demonstration_submissions = cache(demonstration.submissions)


@dataclass(frozen=True)
class Release:
    """An analysis, with the curious vendor's own model at the time."""

    own: Linearised
    result: Result
    fits: MemoryFits

    def seen(self, vendor: str, apparatus: str, policy: Policy, key: str) -> list["Seen"]:
        view = entitled_view(vendor, self.result, [], policy, Protection(Offsets(key), self.fits.get), "", "")
        found = (Seen(self, apparatus, mode) for mode in view.modes if mode.frequency_hz > 0)
        return [one for one in found if one.mode.kind == "oscillatory"]

    @cached_property
    def admittance(self) -> RationalAdmittance:
        space = self.own.space
        return RationalAdmittance.from_state_space(space.a, space.b, space.c, space.d)


@dataclass(frozen=True)
class Seen:
    """One mode of one view."""

    release: Release
    apparatus: str
    mode: ViewMode

    @property
    def eigenvalue(self) -> complex:
        return complex(self.mode.eigenvalue)

    @cached_property
    def impedance(self) -> Complexes:
        return np.linalg.inv(self.release.admittance([self.eigenvalue])[0])

    @cached_property
    def factor(self) -> Complexes:
        """As released, or else restored from the layers."""
        told = next(p for p in self.mode.participants if p.apparatus == self.apparatus)
        if told.factor:
            return np.array(told.factor.rows())
        own, z = self.release.own, self.impedance
        slopes = own.space.admittance_derivatives(
            np.array([self.eigenvalue]), [own.slope(effect.parameter) for effect in told.layer3]
        )
        rows = np.array([z, *(-z @ slope[0] @ z for slope in slopes)]).reshape(-1, 4)
        layers = np.array([complex(told.layer2), *(complex(effect.sensitivity) for effect in told.layer3)])
        # Layers 2 and 3 fix p up to one direction, det p = 0 leaves two candidates, and Layer 1 picks one.
        some = np.linalg.lstsq(rows, layers, rcond=None)[0].reshape(2, 2)
        free = np.linalg.svd(rows)[2][-1].conj().reshape(2, 2)
        low, mid, high = (np.linalg.det(some + t * free) for t in (-1, 0, 1))
        candidates = [some + t * free for t in np.roots([(low + high) / 2 - mid, (high - low) / 2, mid])]
        return min(candidates, key=lambda p: abs(np.linalg.norm(p) * np.linalg.norm(z) - told.layer1)).conj()

    @cached_property
    def limits(self) -> Floats:
        """How far each of `misfits`' ten figures may be off, by what the view itself says."""
        told, radius = self.mode.participants[0], self.mode.uncertainty / abs(self.eigenvalue)
        if told.factor_error:
            blurs = (Blur.of(1.0, dominated=dominated) for dominated in (False, True))
            factor = min(blurs, key=lambda blur: abs(blur.factor_error() - told.factor_error)).factor
            damping = self.mode.damping_error()
            return np.array([math.sqrt(max(radius**2 - damping**2, damping**2)), damping, *[factor] * 8])
        return np.full(10, max(radius, 1e-6))

    @property
    def scale_limit(self) -> float:
        """How far the sizes of all the elements of p may be off together, besides."""
        return SCALE_BLUR if self.mode.participants[0].factor_error else 0.0


def inverter(figures: Floats) -> GridFollowingInverter:
    values = dict(zip(list(RANGES)[:-2], np.exp(figures).tolist(), strict=False))
    return GridFollowingInverter(BASE_MVA, NOMINAL_HZ, values)


def rival_admittance(figures: Floats) -> RationalAdmittance:
    space = linearise(inverter(figures), POINT)
    return RationalAdmittance.from_state_space(space.a, space.b, space.c, space.d)


def shared_bus(random: np.random.Generator) -> tuple[Floats, list[Release]]:
    """The secret figures, and ten releases that each show the curious vendor a mode."""
    while True:
        secret, first = random.uniform(LOWEST, HIGHEST, (2, len(RANGES)))
        x, ratio = np.exp(secret[-2:]).tolist()
        network = Network(
            base_mva=BASE_MVA,
            nominal_hz=NOMINAL_HZ,
            buses=[Bus(id="bus", type="slack")],
            sources=[Source(id="grid", bus="bus", r=x * ratio, x=x)],
            apparatus=[
                Apparatus(id=name, bus="bus", vendor=name, p_mw=POINT.p_mw, regulating=False)
                for name in ("curious", "rival")
            ],
        )
        rival, fits, releases = make_submission(inverter(secret), "rival", POINT), MemoryFits(), []
        for attempt in range(3 * max(RELEASES)):
            # After the first release, each of its three bandwidths is anywhere from half to twice the first.
            retuning = np.log(2) * random.uniform(-1, 1, len(RANGES)) * (EVERYTHING < 3) * (attempt > 0)
            model = inverter(first + retuning)
            own = make_submission(model, "curious", POINT, share=SHARED)
            release = Release(Linearised.of(model, POINT), analyse(network, [own, rival], fits=fits), fits)
            if release.seen("curious", "curious", POLICIES["exact"], ""):
                releases.append(release)
            if len(releases) == max(RELEASES):
                return secret, releases
            if not releases:
                break


def rest_impedance(figures: Floats) -> Callable[[Complexes], Complexes]:
    """What the curious vendor's inverter is connected to: the rival's, beside the source."""
    rival, (x, ratio) = rival_admittance(figures), np.exp(figures[-2:])

    def impedance(s: Complexes) -> Complexes:
        source = x * ((ratio + s[:, None, None] / (math.tau * NOMINAL_HZ)) * np.eye(2) + QUARTER_TURN)
        return np.linalg.inv(rival(s) + np.linalg.inv(source))

    return impedance


def spectrum_error(secret: Floats, guess: Floats) -> float:
    truth, found = (rival_admittance(figures)(SCORED) for figures in (secret, guess))
    shares = np.linalg.norm(found - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))
    return float(np.sqrt(np.mean(shares**2)))


def misfits(figures: Floats, seen: Sequence[Seen]) -> Floats:
    """ln(predicted/released) for λ and the four elements of p, as ten real numbers for each mode.

    p is compared in the basis in which the policy blurs it, where its errors are independent.
    """
    rest = rest_impedance(figures)
    poles = np.array([one.release.admittance.poles for one in seen])
    residues = np.array(
        [a.outputs[:, :, None] * a.inputs[:, None] for a in (o.release.admittance for o in seen)]
    )

    def own(s: Complexes) -> Complexes:
        return np.einsum("mn,mnij->mij", 1 / (s[:, None] - poles), residues)

    def loop(s: Complexes) -> Complexes:
        """Z_own + Z_rest, which is singular at a mode."""
        return np.linalg.inv(own(s)) + rest(s)

    told = np.array([one.eigenvalue for one in seen])
    s = told.copy()
    for _ in range(30):
        value = loop(s)
        slope = (np.linalg.det(loop(s * (1 + 1e-7))) - np.linalg.det(value)) / (1e-7 * s)
        step = np.linalg.det(value) / slope
        if abs(step / s).max() < 1e-11:
            break
        s = s - step * np.minimum(1, 0.1 * abs(s) / np.maximum(abs(step), 1e-300))
    adjugate = (value[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])).swapaxes(1, 2)
    predicted = -(adjugate / slope[:, None, None]).conj().swapaxes(1, 2)
    left, _, right = np.linalg.svd(np.array([one.impedance for one in seen]))
    pair = np.array([predicted, [one.factor for one in seen]])
    ours, theirs = (left.conj().swapaxes(1, 2) @ pair @ right.conj().swapaxes(1, 2)).reshape(2, -1, 4)
    logs = np.log(np.column_stack((s / told, ours / theirs)))
    return np.stack((logs.real, logs.imag), axis=2).reshape(len(seen), 10)


def whitening(seen: Sequence[Seen], *, persistent: bool) -> Floats:
    """The matrix that makes the policy's errors in all the misfits independent and of unit variance."""
    octaves = np.log2([abs(one.eigenvalue) for one in seen])
    # The chance that two modes lie in one octave, and so share an offset.
    together = np.maximum(1 - abs(octaves[:, None] - octaves), 0) if persistent else np.eye(len(seen))
    correlation = (OFFSET_SHARE**2 * together + (1 - OFFSET_SHARE) ** 2 * np.eye(len(seen))) / 3
    limits = np.array([one.limits for one in seen]).ravel()
    covariance = np.kron(correlation, np.eye(len(SIZES))) * np.outer(limits, limits)
    covariance += np.kron(together, np.outer(SIZES, SIZES)) * seen[0].scale_limit ** 2 / 3
    return np.linalg.inv(np.linalg.cholesky(covariance))


def estimators(seen: Sequence[Seen]) -> Iterator[tuple[str, Callable[[Floats], Floats], bool]]:
    """Each one's name, its residuals from the misfits, and whether it uses the figures' known ranges."""
    alone, together = whitening(seen, persistent=False), whitening(seen, persistent=True)
    limits, scale_limit = np.array([one.limits for one in seen]), seen[0].scale_limit

    def bounded(errors: Floats) -> Floats:
        sizes = errors[:, SIZES]
        scale = np.clip((sizes.max(axis=1) + sizes.min(axis=1)) / 2, -scale_limit, scale_limit)
        beyond = np.maximum(abs(errors - np.outer(scale, SIZES)) / limits - 1, 0)
        return np.concatenate((together @ errors.ravel(), 10 * beyond.ravel()))

    yield "least squares", np.ravel, False
    yield "weighted, with the ranges", lambda errors: alone @ errors.ravel(), True
    yield "the same, with offsets that persist", lambda errors: together @ errors.ravel(), True
    yield "the same, within the stated limits", bounded, True


def neighbour_errors(secret: Floats, seen: Sequence[Seen], unknown: np.ndarray) -> dict[str, float]:
    """Each estimator's error. It also searches from the truth, so no false minimum flatters the policy."""

    def whole(guess: Floats) -> Floats:
        figures = secret.copy()
        figures[unknown] = guess
        return figures

    def error(guess: Floats) -> float:
        return spectrum_error(secret, whole(guess))

    errors = {"no view": error(MIDDLE[unknown])}
    for name, weigh, with_ranges in estimators(seen):

        def residuals(guess: Floats, weigh: Callable = weigh, with_ranges: bool = with_ranges) -> Floats:
            prior = with_ranges * (guess - MIDDLE[unknown]) / SPREAD[unknown]
            return np.concatenate((weigh(misfits(whole(guess), seen)), prior))

        bounds = (LOWEST[unknown], HIGHEST[unknown])
        searches = [
            least_squares(residuals, start[unknown], bounds=bounds, diff_step=1e-4, ftol=1e-3, max_nfev=20)
            for start in (MIDDLE, secret)
        ]
        errors[name] = error(min(searches, key=lambda search: search.cost).x)
    return errors


def neighbour(grids: int, seed: int, policies: str) -> None:
    random = np.random.default_rng(seed)
    drawn = [shared_bus(random) for _ in range(grids)]
    print(f"Error of the neighbour's spectrum in {grids} grids: median and 10th percentile")
    cases = [(name, policy, EVERYTHING) for name, policy in POLICIES.items()]
    cases.append(("protected, all known but two bandwidths", Policy(), BANDWIDTHS))
    for name, policy, unknown in (case for case in cases if policies in case[0]):
        for count in RELEASES:
            rows = []
            for index, (secret, releases) in enumerate(drawn):
                key = f"{seed} {index}"
                seen = [one for r in releases[:count] for one in r.seen("curious", "curious", policy, key)]
                rows.append(neighbour_errors(secret, seen, unknown))
            print(f"{name}, after {count}")
            for estimator in rows[0]:
                median, tenth = np.percentile([row[estimator] for row in rows], [50, 10])
                print(f"  {estimator:40}{median:8.1%}{tenth:8.1%}", flush=True)


def impedance_error(seen: Sequence[Seen], centre: complex, truth: Complexes, degree: int) -> float:
    """Fits Z_rest(s) as a polynomial around `centre`, from (Z_own + Z_rest)·i = 0 and its left twin."""
    rows, sides = [], []
    for one in seen:
        left, _, right = np.linalg.svd(one.factor.conj())
        powers = ((one.eigenvalue - centre) / abs(centre)) ** np.arange(degree + 1)
        for pick in (np.kron(np.eye(2), right[0]), np.kron(left[:, 0], np.eye(2))):
            rows.append(np.kron(powers, pick))
            sides.append(-pick @ one.impedance.ravel())
    found = np.linalg.lstsq(np.vstack(rows), np.concatenate(sides), rcond=1e-6)[0][:4].reshape(2, 2)
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def grid(keys: int, seed: int) -> None:
    from server.analysis.model.assembly import assemble
    from server.analysis.probes.admittance import admittance_at

    random, network, fits = np.random.default_rng(seed), demonstration.network(), MemoryFits()
    point = solve_power_flow(network).operating_points["A29"]
    others = [s for s in _demonstration_submissions() if s.apparatus != "A29"]
    releases = []
    for _ in range(max(RELEASES)):
        tuning = {"A29": {"fidq": random.uniform(190, 250), "fpll": random.uniform(10, 30)}}
        source = demonstration.source("A29", tuning, {"A29": SHARED})
        submissions = [*others, demonstration.answer("A29", point, tuning, {"A29": SHARED})]
        releases.append(
            Release(source.linearised(point, None), analyse(network, submissions, fits=fits), fits)
        )

    def near_19_hz(policy: Policy, key: str) -> list[Seen]:
        return [
            o for r in releases for o in r.seen("corvid", "A29", policy, key) if 12 < o.mode.frequency_hz < 30
        ]

    centre = complex(np.mean([one.eigenvalue for one in near_19_hz(POLICIES["exact"], "")]))
    assembly = assemble(network, submissions, releases[-1].result.options.tolerance, fits)
    whole = admittance_at(assembly, assembly.place_of("A29"), np.array([centre]))[0]
    truth = np.linalg.inv(whole) - np.linalg.inv(releases[-1].admittance([centre])[0])
    print(f"Error of the 68-bus grid's impedance beyond A29 after ten releases: median of {keys} keys")
    for name, policy in POLICIES.items():
        views = [near_19_hz(policy, f"{seed} {key}") for key in range(keys)]
        medians = [np.median([impedance_error(seen, centre, truth, n) for seen in views]) for n in range(4)]
        print(f"  {name:40}{min(medians):8.1%}  (the best of degrees 0 to 3)", flush=True)


def rounds_to_target(start: Tuning, policy: Policy, key: str, fits: MemoryFits) -> int | None:
    """The rounds of `advise` until the inverters' modes truly have over 10% damping, or None after five."""
    network, tuning = demonstration.network(), {name: dict(values) for name, values in start.items()}
    points = solve_power_flow(network).operating_points
    fixed = [s for s in _demonstration_submissions() if s.apparatus not in RETUNING]
    for done in range(MOST_ROUNDS + 1):
        sent = {name: demonstration.answer(name, points[name], tuning, {}) for name in RETUNING}
        result = analyse(network, [*fixed, *sent.values()], fits=fits)
        least = min(mode.damping_ratio for mode in result.modes if 10 < mode.frequency_hz < 45)
        if least > TARGET and result.stability == "stable":
            return done
        sources = {name: demonstration.source(name, tuning, {}) for name in RETUNING}
        entry = Entry.model_construct(settings=None)
        analysed = {
            sent[n].digest(): Analysed(entry, sources[n].linearised(points[n], None)) for n in RETUNING
        }
        for vendor in sorted({vendor for vendor, _ in RETUNING.values()}):
            tunable = {name: bounds for name, (owner, bounds) in RETUNING.items() if owner == vendor}
            protection = Protection(Offsets(f"{key} {vendor}"), fits.get)
            view = local_view(
                entitled_view(vendor, result, [], policy, protection, "", ""), analysed, (), tunable
            )
            for change in propose(view, analysed, tunable, Aim(TARGET, network.nominal_hz, 0.3)).changes:
                tuning.setdefault(change.apparatus, {})[change.parameter] = change.proposed
    return None


def advice(keys: int, seed: int) -> None:
    fits = MemoryFits()
    print("Rounds of advice to 10% damping in the demonstration: {rounds: keys}, with None for a failure")
    for name, start in {"detuned": {}, "countertuned": demonstration.COUNTERTUNED}.items():
        exact = rounds_to_target(start, POLICIES["exact"], "", fits)
        counts = Counter(rounds_to_target(start, Policy(), f"{seed} {key}", fits) for key in range(keys))
        print(f"  {name}: exact {exact}, protected {dict(counts.most_common())}", flush=True)


def kit_errors(secret: Floats, key: str) -> tuple[float, float]:
    """The error of the neighbour's spectrum as estimated from one equivalent, and the equivalent's own."""
    band, truth = Band(low_hz=2.0, high_hz=2 * NOMINAL_HZ), rest_impedance(secret)
    model, stated = coarse_model(lambda hz: truth(2j * np.pi * hz), band, Offsets(key))
    s = 2j * np.pi * np.geomspace(band.low_hz, band.high_hz, 40)
    told, (rows, columns) = model(s), scales(model(s))

    def residuals(guess: Floats) -> Floats:
        """The last five unknowns are the keyed errors, from −1 to 1."""
        figures, (stretch, *sizes) = guess[:-5], guess[-5:]
        bend = np.outer(*(1 + BEND / 2 * np.reshape(sizes, (2, 2))))
        errors = (
            (rest_impedance(figures)(s * (1 + BEND * stretch)) * bend - told)
            / rows[:, :, None]
            / columns[:, None]
        )
        prior = np.append((figures - MIDDLE) / SPREAD, math.sqrt(3) * guess[-5:])
        return np.concatenate((errors.real.ravel() / NEAR_ENOUGH, errors.imag.ravel() / NEAR_ENOUGH, prior))

    bounds = (np.append(LOWEST, -np.ones(5)), np.append(HIGHEST, np.ones(5)))
    starts = (np.append(start, np.zeros(5)) for start in (MIDDLE, secret))
    searches = [least_squares(residuals, x, bounds=bounds, ftol=1e-3, max_nfev=20) for x in starts]
    return spectrum_error(secret, min(searches, key=lambda search: search.cost).x[:-5]), stated


def kit(grids: int, seed: int) -> None:
    secrets = np.random.default_rng(seed).uniform(LOWEST, HIGHEST, (grids, len(RANGES)))
    found, stated = np.array([kit_errors(secret, f"{seed} {n}") for n, secret in enumerate(secrets)]).T
    print(f"Errors after one pre-check kit in {grids} grids: median and 10th percentile")
    blind = [spectrum_error(secret, MIDDLE) for secret in secrets]
    rows = {
        "the neighbour's spectrum, with no kit": blind,
        "the same, from the kit": found,
        "the grid's impedance": stated,
    }
    for name, errors in rows.items():
        median, tenth = np.percentile(errors, [50, 10])
        print(f"  {name:40}{median:8.1%}{tenth:8.1%}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--grids", type=int, default=40)
    parser.add_argument("--keys", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=["neighbour", "grid", "advice", "kit"])
    parser.add_argument("--policies", default="", help="For the neighbour, only those whose name holds this.")
    arguments = parser.parse_args()
    if arguments.only in (None, "neighbour"):
        neighbour(arguments.grids, arguments.seed, arguments.policies)
    if arguments.only in (None, "grid"):
        grid(arguments.keys, arguments.seed)
    if arguments.only in (None, "advice"):
        advice(arguments.keys, arguments.seed)
    if arguments.only in (None, "kit"):
        kit(arguments.grids, arguments.seed)


if __name__ == "__main__":
    main()
