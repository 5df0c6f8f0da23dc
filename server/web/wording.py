"""Figures and verdicts in the words that the pages and reports use."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from itertools import islice
from typing import SupportsComplex

from server.export.screening import outage_name as outage_name
from server.export.sentences import data_source as data_source
from server.export.sentences import merged as merged
from server.export.sentences import overturn as overturn
from server.export.sentences import sample_margin as sample_margin
from server.export.sentences import uncertainty_parts as uncertainty_parts
from shared_schema.base import Band, Complex
from shared_schema.disclosed.view import ViewMode
from shared_schema.messages import AnalysisInfo, RunInfo
from shared_schema.network import PLACEHOLDER_VENDOR, Network
from shared_schema.ports import Port
from shared_schema.probes.tracking import ModePoint
from shared_schema.result import Mode, PortInput, Search
from shared_schema.scenario import Scenario
from shared_schema.study import ApparatusStatus, ScreeningInfo

AnyMode = Mode | ViewMode

MISSING = "–"
ELEMENT_KINDS = {
    "branch": "Line or transformer",
    "dc-branch": "DC line",
    "load": "Load",
    "shunt": "Shunt",
    "source": "Source",
}
# Outside this range a plain decimal is mostly zeros.
_PLAIN_RANGE = (1e-3, 1e6)


def number(value: float | None, digits: int = 3) -> str:
    """To `digits` significant figures, with a true minus sign."""
    if value is None:
        return MISSING
    if value == 0:
        return "0"
    if _PLAIN_RANGE[0] <= abs(value) < _PLAIN_RANGE[1]:
        magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
        text = f"{value:.{max(0, digits - 1 - magnitude)}f}"
    else:
        text = f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return text.replace("-", "−")


def signed(value: float, digits: int = 3) -> str:
    return ("+" if value > 0 else "") + number(value, digits)


def percent(fraction: float | None, digits: int = 3) -> str:
    return MISSING if fraction is None else number(100 * fraction, digits) + "%"


def error_percent(fraction: float | None) -> str:
    """A relative error in per cent, without its sign of unit. One that is only rounding gets no digits."""
    if fraction is None:
        return MISSING
    return "< 0.001" if fraction < 1e-5 else number(100 * fraction, 2)


def complex_number(given: SupportsComplex) -> str:
    value = complex(given)
    return f"{number(value.real)} {'−' if value.imag < 0 else '+'} j{number(abs(value.imag))}"


def band(span: Band) -> str:
    return f"{span.low_hz:.4g} to {span.high_hz:.5g} Hz"


def moment(time: datetime | None) -> str:
    if time is None:
        return MISSING
    return f"{time.astimezone(UTC) if time.tzinfo else time:%Y-%m-%d %H:%M} UTC"


def counted(amount: int, one: str, many: str | None = None) -> str:
    return f"{amount:,} {one if amount == 1 else many or one + 's'}"


def mode_name(mode: AnyMode) -> str:
    if mode.kind == "aperiodic":
        return f"Aperiodic mode at {signed(mode.eigenvalue.re)} 1/s"
    return f"{number(mode.frequency_hz, 4)} Hz mode"


def whereabouts(mode: AnyMode) -> str:
    return "an aperiodic one" if mode.kind == "aperiodic" else f"at {number(mode.frequency_hz, 4)} Hz"


def total_uncertainty(mode: AnyMode | ModePoint) -> float:
    """How far Re λ may be from the truth. Only the operator's modes keep the parts of that apart."""
    return mode.total_uncertainty if isinstance(mode, Mode) else mode.uncertainty


def behaviour(mode: AnyMode) -> str:
    """What a disturbance does to the mode, as the end of a sentence."""
    rate = mode.eigenvalue.re
    if not mode.established:
        return f"seems to {'grow' if rate > 0 else 'decay'}, but the data cannot confirm it"
    # A view's radius holds its blurring too, which never changes the sign of a mode that was decided.
    sign_certain = isinstance(mode, ViewMode) and mode.sign_certain
    if abs(rate) <= total_uncertainty(mode) and not sign_certain:
        return "is too near the stability limit to tell whether it grows or decays"
    time = f"{number(math.log(2) / abs(rate), 2)} s"
    if rate > 0:
        return f"grows, doubling every {time}"
    if mode.kind == "aperiodic":
        return f"decays, halving every {time}"
    return f"has {percent(mode.damping_ratio, 2)} damping and halves every {time}"


def share(mode: Mode, layer1: float) -> float:
    """Of the mode's Layer 1 total."""
    return layer1 / mode.layer1_total if mode.layer1_total else 0.0


def leader_sentence(mode: Mode) -> str:
    if not mode.participants:
        return ""
    leader = mode.participants[0]
    return f"{leader.apparatus} leads it, with {percent(share(mode, leader.layer1), 2)} of the participation."


def effect_of_more(layer2: Complex, uncertainty: float = 0.0) -> str:
    """More of an apparatus lowers its impedance, which moves the mode by −Layer 2."""
    if abs(layer2.re) <= uncertainty:
        return "unclear"
    return "helps" if layer2.re > 0 else "harms"


def scenario_name(scenario: str | None) -> str:
    return "Base case" if scenario is None else scenario


def scenario_changes(scenario: Scenario) -> str:
    named: dict[str, Collection[str]] = {
        "outage of": scenario.outages,
        "dispatch of": scenario.dispatch,
        "power of": scenario.loads,
        "compensation of": scenario.compensation,
        "size of": scenario.scale,
        "without": scenario.remove,
        "slack at": scenario.slacks,
    }
    changes = [f"{what} {some(names)}" for what, names in named.items() if names]
    if scenario.load_scale != 1:
        changes.append(f"every load × {scenario.load_scale:g}")
    return "; ".join(changes) or "none"


def some(names: Collection[str], most: int = 12) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(islice(names, most)) + (f" and {len(names) - most} more" if len(names) > most else "")


def progress(job: AnalysisInfo | ScreeningInfo) -> dict[str, object]:
    """What the progress bar shows."""
    if job.status == "queued":
        stage = "Waiting for a worker"
    elif isinstance(job, AnalysisInfo) and job.runs > 1:
        stage = f"{job.runs_done + job.runs_failed} of {job.runs} cases have ended"
    else:
        stage = job.stage or "starting"
    stage = stage[0].upper() + stage[1:]
    return {"finished": job.status in ("done", "failed"), "fraction": job.fraction, "stage": stage}


def troubles(runs: Iterable[RunInfo]) -> str:
    """How the scenarios that are not plainly stable ended; empty if there is none."""
    ended = Counter(run.stability for run in runs if run.scenario is not None)
    parts = [f"{ended[state]} {state}" for state in ("unstable", "inconclusive") if ended[state]]
    return ", ".join([*parts, f"{ended[None]} not analysed"] if ended[None] else parts)


def models_in_use(apparatus: Iterable[ApparatusStatus]) -> str:
    """What stands for the apparatus that have no spectrum; empty if there are none."""
    states = Counter(unit.state for unit in apparatus)
    sentences = [
        f"Dynamic records describe {states['dynamics']:,} of its apparatus." if states["dynamics"] else "",
        f"Stand-ins take the place of {states['stand-in']:,} apparatus." if states["stand-in"] else "",
    ]
    return " ".join(filter(None, sentences))


def network_contents(network: Network) -> str:
    dc_buses = sum(bus.kind == "dc" for bus in network.buses)
    black_boxes = sum(unit.passive for unit in network.apparatus)
    amounts = [
        (len(network.buses) - dc_buses, "AC bus", "AC buses"),
        (dc_buses, "DC bus", "DC buses"),
        (len(network.branches), "AC branch", "AC branches"),
        (len(network.dc_branches), "DC branch", "DC branches"),
        (len(network.loads), "load", "loads"),
        (len(network.shunts), "shunt", "shunts"),
        (len(network.sources), "source", "sources"),
        (len(network.apparatus) - black_boxes, "apparatus", "apparatus"),
        (black_boxes, "black-box network", "black-box networks"),
    ]
    return ", ".join(counted(*entry) for entry in amounts if entry[0])


def port_name(port: Port | PortInput) -> str:
    """Its kind, and its id too where that says more."""
    kind = f"{port.kind.upper()} port"
    return kind if port.id.lower() == port.kind else f"{kind} {port.id}"


def port_point(port: Port) -> str:
    if (point := port.operating_point) is None:
        return "not stated"
    reactive = "" if port.kind == "dc" else f"{number(round(point.q_mvar, 3), 4)} Mvar, "
    return f"{number(round(point.p_mw, 3), 4)} MW, {reactive}{point.v_pu:.3f} pu"


def unlisted_modes(search: Search) -> str:
    """Empty if every mode that was found is listed."""
    sentences = []
    if search.dc_offsets_counted:
        sentences.append(
            f"{counted(search.dc_offsets_counted, 'DC offset is', 'DC offsets are')} counted, not listed."
        )
    if search.modes_left_out:
        sentences.append(f"The options leave {counted(search.modes_left_out, 'mode')} out of the list.")
    return " ".join(sentences)


def sentence(text: str) -> str:
    """A message with its full stop, which messages leave out."""
    return text if text.endswith((".", "?", "!")) else f"{text}."


def named_vendors(vendors: Iterable[str]) -> list[str]:
    """Without the placeholder that owns the apparatus which have no vendor yet."""
    return [vendor for vendor in vendors if vendor != PLACEHOLDER_VENDOR]
