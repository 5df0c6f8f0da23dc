"""What a result says of its inputs: what stood for each apparatus, the warnings, and the assumptions."""

from collections.abc import Iterator, Sequence

from server.analysis.evidence.kinds import IMPERCEPTIBLE
from server.analysis.fit.quality import USUAL_BAND, assess_quality
from server.analysis.model.assembly import Assembly
from server.analysis.model.inputs import describe
from server.analysis.model.unit import Unit
from shared_schema.base import Notice
from shared_schema.options import AnalysisOptions
from shared_schema.quality import Quality
from shared_schema.result import ApparatusInput, Mode
from shared_schema.submission import Submission


def apparatus_inputs(units: Sequence[Unit], earlier: Sequence[ApparatusInput] = ()) -> list[ApparatusInput]:
    """A submission's quality is taken from the `earlier` inputs of a like grid, where they have it."""
    known = {(each.submission, each.passive): each.quality for each in earlier}
    return [_input(unit, known.get((unit.digest, unit.passive))) for unit in units]


def _input(unit: Unit, quality: Quality | None) -> ApparatusInput:
    if quality is None and unit.submission and unit.fit_of_samples:
        quality = assess_quality(unit.submission, unit.fit_of_samples)
    power, voltage = unit.gaps
    return ApparatusInput(
        apparatus=unit.apparatus.id,
        vendor=unit.apparatus.vendor,
        bus=unit.bus,
        ports=list(unit.listed_ports),
        passive=unit.passive,
        operating_point=unit.point,
        submission=unit.digest,
        neighbours=list(unit.move.neighbours) if unit.move else [],
        stand_in=unit.stand_in,
        dynamic_model=unit.dynamic_model.description if unit.dynamic_model else None,
        power_gap_pu=power,
        voltage_gap_pu=voltage,
        quality=quality,
    )


def warnings_of(
    assembly: Assembly,
    inputs: Sequence[ApparatusInput],
    offered: Sequence[Submission],
    options: AnalysisOptions,
) -> Iterator[Notice]:
    submitted = {submission.apparatus for submission in offered}
    for unit, record in zip(assembly.units, inputs, strict=True):
        name = unit.apparatus.id
        if unit.remaining_gap > options.tolerance.warning_pu:
            message = (
                f"{name}'s spectrum was taken {max(unit.gaps):.3g} pu from the solved {describe(unit.point)}"
            )
            yield Notice(code="operating-point-gap", message=message, apparatus=name)
        if unit.stand_in and name in submitted:
            message = f"{name} has no submission near {describe(unit.point)}, so its stand-in is used"
            yield Notice(code="submission-unused", message=message, apparatus=name)
        yield from record.quality.warnings if record.quality else ()
    band = assembly.band
    if band.low_hz > USUAL_BAND.low_hz or band.high_hz < USUAL_BAND.high_hz:
        message = (
            f"The spectra share only {band.low_hz:.4g} to {band.high_hz:.4g} Hz, "
            "and the verdict says nothing of modes outside that band"
        )
        yield Notice(code="narrow-band", message=message)


def drift_warnings(modes: Sequence[Mode]) -> Iterator[Notice]:
    for mode in modes:
        if mode.kind == "reference" and mode.eigenvalue.re > IMPERCEPTIBLE + mode.uncertainty:
            message = (
                f"The angle reference lies at {mode.eigenvalue.re:+.3g} 1/s, not at zero, which the gaps in "
                "operating point explain. Only spectra at the solved points can rule out a drift this slow"
            )
            yield Notice(code="reference-drift", message=message)


def assumptions_of(assembly: Assembly, options: AnalysisOptions) -> Iterator[Notice]:
    yield from assembly.assumptions
    for unit in assembly.units:
        name = unit.apparatus.id
        if unit.stand_in:
            yield Notice(code="stand-in", message=f"{name} is assumed to be {unit.stand_in}", apparatus=name)
        if unit.fit is not None and unit.fit.assumed_error:
            message = (
                f"{name}'s samples could be matched more closely with weak unstable poles. Those are put "
                f"down to a smooth error of its scan, which must reach {100 * unit.fit.assumed_error:.2g}%"
            )
            yield Notice(code="weak-unstable-poles", message=message, apparatus=name)
        if unit.serves_any_q:
            message = (
                f"{name}'s spectrum is assumed to hold at the reactive power that holds its bus's voltage, "
                "although it was taken far from it. The verdict does not allow for that gap"
            )
            yield Notice(code="reactive-power-assumed", message=message, apparatus=name)
        if unit.move is not None:
            means = "its submissions at other points" if unit.move.neighbours else "its point sensitivities"
            message = f"{name}'s spectrum is carried to the solved operating point by {means}"
            yield Notice(code="operating-point-corrected", message=message, apparatus=name)
        yield from unit.dynamic_model.notices if unit.dynamic_model else ()
        if unit.apparatus.scale != 1:
            message = (
                f"{name} is one unit of {unit.apparatus.scale:g} times the size, whose parts move as one"
            )
            yield Notice(code="scaled", message=message, apparatus=name)
    if options.z_at == "axis":
        message = "The layers take Z at j·Im λ, not at λ; that serves only to compare with published figures"
        yield Notice(code="z-on-axis", message=message)
