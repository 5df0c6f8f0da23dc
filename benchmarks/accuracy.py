"""Accuracy on imperfect spectra: verdicts, phantoms, errors, and how often a radius holds the truth.

    python benchmarks/accuracy.py [--draws 1] [--conditions "1% noise,60 frequencies"] [--verbose]
    python benchmarks/accuracy.py --events 512 [--families shaft,delay-exact] [--first-seed 0] [--verbose]
    python benchmarks/accuracy.py --shared-events [--families shaft] [--verbose]
    python benchmarks/accuracy.py --references

The first prints the noise table. The next two judge oscillation events, family by family: ones drawn by
tests/support/events.py, or those in ../shared/events. The last analyses the clean cases and the real scans in
../shared.
Exits 1 after an established phantom or an opposite verdict.
"""

import argparse
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np

from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.case_folder import read_case
from tests.support import events
from tests.support.noise import Known, compare, scanned
from tests.support.reference import SHARED, score
from tests.support.whitebox_grids import generate

CONDITIONS = {
    "1% noise": {},
    "0.1% noise": {"level": 0.001},
    "3% noise": {"level": 0.03},
    "10% noise": {"level": 0.1},
    "60 frequencies": {"count": 60},
    "1 to 500 Hz": {"band_hz": (1, 500)},
    "noise on Z": {"quantity": "impedance"},
    "5 outliers": {"outliers": 5},
}
REFERENCE_GRIDS = ("nets-nyps-68", "nets-nyps-68-retuned", "nets-nyps-68-countertuned", "ieee-14")
FREQUENCY_HZ = np.geomspace(0.05, 2000, 400)
# Every other generated grid is spoilt in one of these ways, by turns, which mostly makes it unstable.
SPOILING = (
    ("G1", {"damping": -15.0}),
    ("G1", {"voltage_gain": -6.0}),
    ("W0", {"pll_hz": 250.0, "current_hz": 1500.0}),
)
REAL_SCANS = {
    "hybrid/energy-hub-stable": "stable",
    "hybrid/energy-hub-unstable": "unstable",
    "faults/verdicts/real-hub-stable/case": "stable",
    "faults/verdicts/real-hub-unstable/case": "unstable",
    "faults/verdicts/real-imtb-strong-grid/case": "stable",
}
COMPENSATION = (0.1, 0.2, 0.3, 0.31, 0.32, 0.4, 0.5)
COLUMNS = (
    "Runs | Right | Inconclusive | Opposite | Phantoms | Slow modes within 1% | Right leader | Inside radius"
    " | Slow inside radius | Layers inside radii | Median radius, all / slow"
)
EVENT_COLUMNS = (
    "Runs | Opposite | Clear cases right | Inconclusive | Missed, with a warning"
    " | Critical modes inside radius | Seconds each"
)


def grids(draw, references):
    """Each reference grid, and a generated one that is new at every draw."""
    yield from references
    grid = generate(draw, buses=12, source=(None, "weak", "infinite", None, None)[draw % 5])
    if draw % 2:
        name, parameters = SPOILING[draw // 2 % len(SPOILING)]
        grid = grid.retuned(name, **parameters)
    yield "generated", grid.network, grid.submissions(frequency_hz=FREQUENCY_HZ), Known.of_truth(grid.truth())


def reference_grids():
    if not SHARED.exists():
        print("../shared is absent, so only generated grids are used.", file=sys.stderr)
        return
    for name in REFERENCE_GRIDS:
        case = read_case(SHARED / "cases" / name)
        yield name, case.network, case.submissions, Known.of_file(SHARED / "cases" / name / "expected.json")


def run(condition, draws, references, verbose):
    """The outcomes by grid. Within a draw, the 68-bus grids share the noise of the apparatus they share."""
    outcomes = {}
    for draw in range(draws):
        fits = MemoryFits()
        for name, network, clean, known in grids(draw, references):
            result = analyse(
                network, [scanned(one, draw, **CONDITIONS[condition]) for one in clean], fits=fits
            )
            outcome = compare(result, known)
            outcomes.setdefault(name, []).append(outcome)
            if verbose and (outcome.verdict != "right" or outcome.phantoms):
                print(
                    condition, name, draw, outcome.verdict, outcome.phantoms, result.reasons, file=sys.stderr
                )
    return outcomes


def share(flags):
    flags = list(flags)
    return f"{np.mean(flags):.1%}" if flags else "–"


def median(values):
    return f"{100 * np.median(values):.2g}%" if values else "–"


def row(label, outcomes):
    modes = [mode for outcome in outcomes for mode in outcome.modes]
    slow = [mode for mode in modes if mode.slow]
    cells = [
        label,
        len(outcomes),
        *(sum(o.verdict == verdict for o in outcomes) for verdict in ("right", "inconclusive", "opposite")),
        sum(len(outcome.phantoms) for outcome in outcomes),
        share(mode.error < 0.01 for mode in slow),
        share(mode.leader for mode in slow),
        share(mode.covered for mode in modes),
        share(mode.covered for mode in slow),
        share(covered for mode in modes for covered in mode.layers_covered),
        f"{median([mode.radius for mode in modes])} / {median([mode.radius for mode in slow])}",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def clean_cases():
    print(
        "| Case | Verdict | Missed | Phantoms | Eigenvalue | Layer 1 | Layer 2 | Layer 3 |\n"
        + "|---" * 8
        + "|"
    )
    for folder, name in [*(("cases", name) for name in REFERENCE_GRIDS), ("hybrid", "hybrid-14")]:
        case = read_case(SHARED / folder / name)
        result = analyse(case.network, case.submissions)
        scored = score(name, result.model_dump(mode="json"), folder)
        worst = " | ".join(f"{error:.0e}" for error in scored["worst"].values())
        print(f"| `{name}` | {result.stability} | {scored['missed']} | {len(scored['phantoms'])} | {worst} |")


def real_scans():
    print("\n| Real scan | Known verdict | Verdict | Growing modes (1/s) |\n" + "|---" * 4 + "|")
    fits = MemoryFits()
    for folder, known in REAL_SCANS.items():
        case = read_case(SHARED / folder)
        result = analyse(case.network, case.submissions, fits=fits)
        growing = [
            f"{mode.eigenvalue.re:+.2f} ± {mode.uncertainty:.2f} at {mode.frequency_hz:.2f} Hz"
            for mode in result.modes
            if mode.established and mode.eigenvalue.re > mode.uncertainty
        ]
        name = folder.removesuffix("/case").rpartition("/")[2]
        print(f"| `{name}` | {known} | {result.stability} | {', '.join(growing) or 'None'} |", flush=True)


def compensation_sweep():
    """The converter scan on a line compensated by k: the verdict, and the least damped mode near 43 Hz."""
    case, fits = read_case(SHARED / "cases" / "emt-vsc"), MemoryFits()
    print("\n| k | Verdict | Re λ (1/s) | Radius (1/s) | Frequency (Hz) | Established instabilities |")
    print("|---" * 6 + "|")
    for k in COMPENSATION:
        line = case.network.branches[0]
        network = case.network.model_copy(update={"branches": [line.model_copy(update={"xc": k * line.x})]})
        result = analyse(network, case.submissions, fits=fits)
        mode = max((m for m in result.modes if 35 < m.frequency_hz < 49.5), key=lambda m: m.eigenvalue.re)
        growing = sum(m.established and m.eigenvalue.re > 0 for m in result.modes)
        figures = f"{mode.eigenvalue.re:+.3f} | {mode.uncertainty:.2g} | {mode.frequency_hz:.2f}"
        print(f"| {k} | {result.stability} | {figures} | {growing} |")


def drawn_events(count, first_seed, prefixes):
    """The families take turns, so that any count covers them evenly."""
    families = [name for name in events.FAMILIES if name.startswith(prefixes)]
    for k in range(count if families else 0):
        family = families[k % len(families)]
        yield family, events.draw(family, first_seed + k // len(families))


def shared_events(prefixes):
    for folder in sorted((SHARED / "events").glob("*-*")):
        if folder.name.startswith(prefixes):
            yield folder.name.rpartition("-")[0], events.read(folder)


def event_row(label, runs):
    """`runs` holds, for each event, whether it is clear, its judgement and its processor time."""
    verdicts = [judgement.verdict for _, judgement, _ in runs]
    clear = [judgement.verdict == "right" for is_clear, judgement, _ in runs if is_clear]
    inside = [judgement.inside for _, judgement, _ in runs if judgement.inside is not None]
    cells = [
        label,
        len(runs),
        verdicts.count("opposite"),
        f"{sum(clear)} of {len(clear)}",
        verdicts.count("inconclusive"),
        verdicts.count("warned"),
        f"{share(inside)} of {len(inside)}",
        f"{np.mean([seconds for _, _, seconds in runs]):.1f}",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def event_table(title, cases, verbose):
    """Prints the table. False if there was an opposite verdict, or nothing to judge."""
    by_family = {}
    for family, event in cases:
        start = time.process_time()
        result = analyse(event.network, event.submissions)
        judgement = events.judge(result, event)
        by_family.setdefault(family, []).append((event.clear, judgement, time.process_time() - start))
        if verbose and (judgement.verdict != "right" or judgement.inside is False):
            truth = f"{'clear' if event.clear else 'unclear'}, {event.stability}, {event.critical}"
            print(f"{event.name} ({truth}): {judgement}", *result.reasons, file=sys.stderr)
    if not by_family:
        print(f"{title}: there are none to judge.", file=sys.stderr)
        return False
    print(f"| {title} | {EVENT_COLUMNS} |\n" + "|---" * (EVENT_COLUMNS.count("|") + 2) + "|")
    runs = [run for each in by_family.values() for run in each]
    print(*(event_row(f"`{family}`", each) for family, each in by_family.items()), sep="\n")
    print(event_row("All", runs), flush=True)
    return all(judgement.verdict != "opposite" for _, judgement, _ in runs)


def event_tables(options):
    prefixes, honest = tuple(options.families.split(",")), True
    if options.events:
        cases = drawn_events(options.events, options.first_seed, prefixes)
        honest &= event_table("Drawn events", cases, options.verbose)
    if options.shared_events:
        honest &= event_table("Events of ../shared", shared_events(prefixes), options.verbose)
    return 0 if honest else 1


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=1)
    parser.add_argument("--conditions", default=",".join(CONDITIONS), help="separated by commas")
    parser.add_argument(
        "--verbose", action="store_true", help="give the reasons of every verdict that is not right"
    )
    parser.add_argument("--events", type=int, default=0, help="judge this many drawn events")
    parser.add_argument("--shared-events", action="store_true", help="judge the events in ../shared")
    parser.add_argument("--families", default="", help="beginnings of family names, separated by commas")
    parser.add_argument("--first-seed", type=int, default=0, help="of the drawn events")
    parser.add_argument("--references", action="store_true", help="the clean cases and the real scans")
    options = parser.parse_args()
    if options.references:
        if not SHARED.exists():
            parser.error("the reference cases are not in ../shared")
        clean_cases()
        real_scans()
        compensation_sweep()
        return 0
    if options.events or options.shared_events:
        return event_tables(options)
    conditions = options.conditions.split(",")
    if unknown := set(conditions) - set(CONDITIONS):
        parser.error(f"unknown conditions {sorted(unknown)}; choose from {list(CONDITIONS)}")
    references, honest = list(reference_grids()), True
    print(f"| Condition | {COLUMNS} |\n" + "|---" * (COLUMNS.count("|") + 2) + "|")
    for condition in conditions:
        by_grid = run(condition, options.draws, references, options.verbose)
        outcomes = [outcome for each in by_grid.values() for outcome in each]
        if not CONDITIONS[condition]:
            print(*(row(f"{condition}, `{name}`", each) for name, each in by_grid.items()), sep="\n")
        print(row(condition, outcomes), flush=True)
        honest &= not any(outcome.verdict == "opposite" or outcome.phantoms for outcome in outcomes)
    return 0 if honest else 1


if __name__ == "__main__":
    sys.exit(main())
