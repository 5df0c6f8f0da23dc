"""From a scan as it was read to a submission: q leading, current inward, local frame, own base."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shared_io.scans import frames
from shared_io.scans.facts import Facts
from shared_io.scans.limits import limit
from shared_io.scans.ports import operating_points, ports_of
from shared_io.scans.scan import Scan
from shared_io.scans.source import ScanPort
from shared_io.scans.units import per_unit
from shared_schema.arrays import Complexes, Floats
from shared_schema.base import Notice
from shared_schema.conventions import convention_warnings
from shared_schema.errors import Code, InputError, Problem
from shared_schema.limits import MAX_FREQUENCIES, MAX_FREQUENCY_HZ, MAX_MAGNITUDE, MIN_FREQUENCIES
from shared_schema.ports import ports_text
from shared_schema.submission import Spectrum, Submission
from shared_schema.validation import validate

# A sound scan's pairs differ by a few percent. A wrong frame or nominal frequency gives tens of percent.
_WIDE_SCATTER = 0.1
# An interpolation that may be this far off is no longer small beside the error of a scan.
_COARSE = 0.02


@dataclass(frozen=True)
class Conversion:
    place: str
    submission: Submission
    understood: Mapping[str, str]
    warnings: list[Notice]
    sheet: str | None = None
    case: str | None = None


def convert(
    scan: Scan, apparatus: str, point: Mapping[str, float], requested: Sequence[ScanPort] = ()
) -> Conversion:
    """`point` holds those of p_mw, q_mvar and v_pu that the user gave.

    `requested` are the ports of the request that the scan answers, if that is known. They supply the ports'
    ids, their nominal voltages, and what neither the user nor the file says of the operating point.
    """
    facts, rating = scan.facts, scan.facts.given
    pairs = ports_of(scan, requested) or []
    ports = [port for port, _ in pairs]
    quantity, to_per_unit = per_unit(scan, pairs)
    frame, frequency_unit = _frame(scan, ports), facts.need("frequency_unit")
    q_axis = facts.need("q_axis") if frame in ("dq", None) else None
    current = facts.need("current")
    points = operating_points(scan, pairs, point) if pairs else []
    facts.settle()
    if not np.isclose(stated := scan.figures.get("nominal_hz", rating.nominal_hz), rating.nominal_hz):
        cause = f"was scanned at {stated:g} Hz, but the nominal frequency is {rating.nominal_hz:g} Hz"
        raise facts.refusal(cause, Code.WRONG_NOMINAL_FREQUENCY)

    with np.errstate(all="ignore"):
        frequency_hz = scan.frequency / (2 * np.pi if frequency_unit == "rad/s" else 1)
        frequency_hz = frequency_hz - (rating.nominal_hz if frame == "stationary" else 0)
        blocks = _by_rows(scan, scan.blocks) * (to_per_unit if current == "inward" else -to_per_unit)
    _check_range(scan, frequency_hz, blocks)
    if frame == "phase":
        frequency_hz, blocks = _balanced(scan, frequency_hz, blocks, rating.nominal_hz)
    elif frame in ("sequence", "stationary"):
        blocks = frames.from_sequence(blocks)
    elif q_axis == "lagging":
        blocks = frames.with_q_reversed(blocks, [port.kind for port in ports])
    folded = _folded(scan, frequency_hz, _aligned(scan, blocks, ports))
    fields = {
        "apparatus": apparatus,
        "quantity": quantity,
        "base_mva": rating.base_mva,
        "nominal_hz": rating.nominal_hz,
        **_terminals(scan, ports, points),
        "frequency_hz": folded.frequency_hz.tolist(),
        "spectrum": Spectrum.of(folded.blocks),
        "noise": None if scan.noise is None else (scan.noise * to_per_unit).reshape(len(blocks), -1).tolist(),
        "accuracy": facts.given.accuracy,
        "stable_alone": _stable_alone(scan),
    }
    submission = validate(Submission, fields, f"The submission from {facts.place}")
    warnings = [*facts.warnings, *convention_warnings(submission)]
    return Conversion(facts.place, submission, facts.understood, warnings, scan.sheet, scan.case)


def _frame(scan: Scan, ports: Sequence[ScanPort]) -> str | None:
    """The stated frame; or "phase" for a positive sequence, and "dc" where no port has a frame."""
    facts, kinds = scan.facts, {port.kind for port in ports}
    if kinds == {"dc"}:
        if facts.given.frame:
            cause = f"is a scan of a DC terminal, which has no frame; leave out {facts.spell('frame', '…')}"
            raise facts.refusal(cause, Code.INVALID_INPUT)
        facts.unused("a DC terminal has no axes", "q_axis", "angle_deg")
        return "dc"
    if scan.blocks.shape[1] == 1:
        return "phase"
    if "dc" in kinds:
        # Sequence terms are scaled in several ways, and only between AC ports does the choice cancel.
        facts.state("frame", "dq", "its having a DC port")
    elif scan.ports:
        facts.suggest("frame", "dq", "the names of its channels")
    return facts.need("frame")


def _terminals(
    scan: Scan, ports: Sequence[ScanPort], points: Sequence[Mapping[str, float] | None]
) -> dict[str, object]:
    """The submission's fields for its ports. One AC port needs no list."""
    if [port.kind for port in ports] == ["ac"]:
        return {"operating_point": points[0]}
    scan.facts.understood["ports"] = f"{ports_text(ports)}, in the order of the channels"
    pairs = zip(ports, points, strict=True)
    return {"ports": [{"id": port.id, "kind": port.kind, "operating_point": point} for port, point in pairs]}


def _by_rows(scan: Scan, blocks: Complexes) -> Complexes:
    """With each element in the row of its output and the column of its input."""
    facts, given = scan.facts, scan.facts.given.transpose
    if given is False and scan.transposed_by:
        facts.warn("overridden", f"The matrix is not transposed, though it is by {scan.transposed_by}.")
    if not (scan.transposed_by if given is None else given):
        return blocks
    by = "as given" if given else f"by {scan.transposed_by}"
    facts.understood["elements"] = f"transposed, since the file names the input first ({by})"
    return blocks.transpose(0, 2, 1)


def _stable_alone(scan: Scan) -> bool | None:
    facts, given = scan.facts, scan.facts.given.stable_alone
    if given is not None:
        facts.understood["stable alone"] = f"{'yes' if given else 'not claimed'} (as given)"
    elif scan.stiff_source_by:
        facts.understood["stable alone"] = f"yes, scanned on an ideal source (by {scan.stiff_source_by})"
        return True
    return given


def _balanced(scan: Scan, phase_hz: Floats, values: Complexes, nominal_hz: float) -> tuple[Floats, Complexes]:
    facts, folded = scan.facts, _folded(scan, phase_hz, values)
    frequency_hz, blocks, error = frames.from_balanced(
        folded.frequency_hz, folded.blocks[:, 0, 0], nominal_hz
    )
    if len(frequency_hz) < MIN_FREQUENCIES:
        raise facts.refusal(
            f"gives only {len(frequency_hz)} dq frequencies. Each dq frequency f needs the scan to reach "
            f"from |f − {nominal_hz:g}| to f + {nominal_hz:g} Hz"
        )
    facts.understood["frame"] = "the positive sequence of a balanced passive circuit (as given)"
    if error > _COARSE:
        facts.warn(
            "coarse-scan",
            f"Values between the samples were interpolated, and may be up to {error:.0%} off. A scan in even "
            f"steps that divide {nominal_hz:g} Hz needs no interpolation.",
        )
    return frequency_hz, blocks


def _check_range(scan: Scan, frequency_hz: Floats, blocks: Complexes) -> None:
    with np.errstate(all="ignore"):
        faults = (
            (~(abs(frequency_hz) <= MAX_FREQUENCY_HZ), f"its frequency is above {MAX_FREQUENCY_HZ:g} Hz"),
            (~(abs(blocks) <= MAX_MAGNITUDE / 10).all(axis=(1, 2)), "has a value too large to be physical"),
            (
                ~blocks.any(axis=(1, 2)) & (frequency_hz != 0),
                "all its elements are zero; was it left unmeasured?",
            ),
        )
    place = scan.facts.place
    problems = [
        Problem(f"{place}, {scan.row_name(i)}", cause)
        for bad, cause in faults
        for i in np.flatnonzero(bad).tolist()
    ]
    if problems:
        raise InputError(f"{place} has impossible values", Code.MALFORMED_FILE, problems)


def _aligned(scan: Scan, blocks: Complexes, ports: Sequence[ScanPort]) -> Complexes:
    given = scan.facts.given.angle_deg
    common = scan.figures.get("angle_deg", 0.0) if given is None else given
    angles = [
        None if port.kind == "dc" else common if port.angle_deg is None else port.angle_deg for port in ports
    ]
    if turns := [f"{angle:g}°" for angle in angles if angle is not None]:
        scan.facts.understood["d axis"] = (
            f"turned by {', '.join(turns)} onto the terminal voltage"
            if any(angles)
            else "taken to lie on the terminal voltage"
        )
    return frames.to_local(blocks, *angles) if any(angles) else blocks


def _folded(scan: Scan, frequency_hz: Floats, blocks: Complexes) -> frames.Folded:
    facts, folded = scan.facts, frames.fold(frequency_hz, blocks)
    if len(folded.clashes) >= max(MIN_FREQUENCIES, len(folded.frequency_hz) / 2):
        first, later = folded.clashes[0]
        raise facts.refusal(
            f"holds several scans: most frequencies repeat with other values, as {scan.row_name(later)} "
            f"repeats {scan.row_name(first)}. Keep each scan in a file of its own, or tell them apart in a "
            "table by a column such as 'P (MW)' or 'Case'",
            Code.AMBIGUOUS_INPUT,
        )
    if folded.clashes:
        problems = [
            Problem(
                f"{facts.place}, {scan.row_name(later)}",
                f"repeats the frequency of {scan.row_name(first)} with other values",
            )
            for first, later in folded.clashes
        ]
        raise InputError(f"{facts.place} has frequencies that repeat", Code.AMBIGUOUS_INPUT, problems)
    count = len(folded.frequency_hz)
    if count < MIN_FREQUENCIES:
        raise facts.refusal(f"has {count} different frequencies, and at least {MIN_FREQUENCIES} are needed")
    limit(count, MAX_FREQUENCIES, "frequencies", facts.place)
    band = f"{count}, from {folded.frequency_hz[0]:g} to {folded.frequency_hz[-1]:g} Hz in the dq frame"
    facts.understood["frequencies"] = band + ("; zero is left out" if (frequency_hz == 0).any() else "")
    if negative := np.count_nonzero(frequency_hz < 0):
        facts.understood["negative frequencies"] = f"{negative} folded" + _scatter(folded.scatter, facts)
    return folded


def _scatter(scatter: Floats, facts: Facts) -> str:
    if not len(scatter):
        return ""
    median = float(np.median(scatter))
    if median > _WIDE_SCATTER:
        facts.warn(
            "suspect-frame",
            f"Z(−f) and conj Z(f) should agree, but differ by {median:.0%} in the median. "
            "Check the frame and the nominal frequency, and that the scan had settled.",
        )
    spread = f"{median:.1%} in the median and {scatter.max():.1%} at most"
    return f"; {len(scatter)} pairs averaged, with a scatter of {spread}"
