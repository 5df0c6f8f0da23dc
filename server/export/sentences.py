"""Parts of a result as sentences, which the terminal, the pages and the exported tables share."""

import re
from collections import defaultdict
from collections.abc import Iterable

from shared_schema.base import Notice
from shared_schema.grid.graphs import some_of
from shared_schema.result import ApparatusInput, Mode, Overturn, SampleCheck

# With less than this share of the squared current, one of a mode's two frequencies hardly shows.
_ONE_SIDED = 0.01


def merged(notices: Iterable[Notice]) -> list[str]:
    """The notices' messages, with those that differ only by their apparatus's name said once."""
    groups: dict[tuple[str, ...], list[Notice]] = defaultdict(list)
    for notice in notices:
        name, text = notice.apparatus, notice.message
        around_name = re.split(rf"(?<![\w.]){re.escape(name)}(?!\.?\w)", text) if name else [text]
        groups[notice.code, *around_name].append(notice)
    messages = []
    for first, *rest in groups.values():
        others = [n.apparatus for n in rest if n.apparatus and n.apparatus != first.apparatus]
        also = f". The same holds for {some_of(others)}"
        messages.append(first.message.removesuffix(".") + also if others else first.message)
    return messages


def overturn(found: Overturn) -> str:
    """How small an error in one scan would change the verdict."""
    error = {
        "gain": f"A gain error of {_two_figures(100 * found.size)}%",
        "phase_deg": f"A phase error of {_two_figures(found.size)}°",
        "timing_s": f"A timing error of {_two_figures(1e6 * found.size)} µs",
    }[found.error]
    mode = f"the mode at {found.frequency_hz:.4g} Hz" if found.frequency_hz else "an aperiodic mode"
    return f"{error} in the scan of {found.apparatus} would carry {mode} across the stability limit."


def sample_margin(check: SampleCheck | None) -> str:
    """Empty if the check measured no margin."""
    if check is None or check.margin is None:
        return ""
    where = "" if check.margin_hz is None else f", at {check.margin_hz:.4g} Hz"
    return f"The Nyquist loci of the samples come within {check.margin:.2g} of −1{where}."


def uncertainty_parts(mode: Mode) -> str:
    """What the uncertainty of Re λ is made of. Empty if it is only the statistical radius."""
    parts = {"the scans' stated accuracy": mode.accuracy_shift, "gaps in operating point": mode.gap_shift}
    known = "".join(f", plus {shift:.2g} for {cause}" for cause, shift in parts.items() if shift)
    if not known:
        return ""
    total = f"Re λ is uncertain by {mode.total_uncertainty:.2g} 1/s"
    return f"{total}: a 95% radius of {mode.uncertainty:.2g}{known}."


def in_the_phases(mode: Mode, nominal_hz: float) -> str:
    """The frequencies at which a recorder would see the mode. Empty for one that does not oscillate."""
    if mode.kind != "oscillatory":
        return ""
    share = mode.shape.lower_share if mode.shape else None
    lower, upper = nominal_hz - mode.frequency_hz, nominal_hz + mode.frequency_hz
    sequence = " in negative sequence" if lower < 0 else ""
    where = f"In the phases it appears at {abs(lower):.4g} Hz{sequence} and at {upper:.4g} Hz"
    if share is None:
        return f"{where}."
    if not _ONE_SIDED < share < 1 - _ONE_SIDED:
        return f"{where}, nearly all of its current at the {'former' if share > 0.5 else 'latter'}."
    return f"{where}, with currents in the ratio {(share / (1 - share)) ** 0.5:.2g} to 1."


def data_source(used: ApparatusInput) -> str:
    """What stood for an apparatus, besides or in place of its nearest submission."""
    if used.dynamic_model:
        return f"Dynamic records: {used.dynamic_model}"
    if used.stand_in:
        return f"Stand-in: {used.stand_in}"
    return f"Interpolated with {len(used.neighbours)} more of its submissions" if used.neighbours else ""


def _two_figures(value: float) -> str:
    return f"{float(f'{abs(value):.2g}'):g}"
