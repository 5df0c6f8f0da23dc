"""What a result says of its inputs: what stood for each apparatus, the warnings, and the assumptions."""

from collections.abc import Iterator, Sequence

from server.analysis.evidence.kinds import IMPERCEPTIBLE
from server.analysis.fit.quality import USUAL_BAND, assess_quality
from server.analysis.model.assembly import Assembly, Member
from server.analysis.model.inputs import describe
from shared_schema.base import Notice
from shared_schema.options import AnalysisOptions
from shared_schema.result import ApparatusInput, Mode
from shared_schema.submission import Submission


def apparatus_inputs(members: Sequence[Member]) -> list[ApparatusInput]:
    return [_input(member) for member in members]


def _input(member: Member) -> ApparatusInput:
    power, voltage = member.gaps
    return ApparatusInput(
        apparatus=member.apparatus.id,
        vendor=member.apparatus.vendor,
        bus=member.apparatus.bus,
        operating_point=member.point,
        submission=member.digest,
        stand_in=member.stand_in,
        power_gap_pu=power,
        voltage_gap_pu=voltage,
        quality=assess_quality(member.submission, member.fit) if member.submission and member.fit else None,
    )


def warnings_of(
    assembly: Assembly,
    inputs: Sequence[ApparatusInput],
    offered: Sequence[Submission],
    options: AnalysisOptions,
) -> Iterator[Notice]:
    submitted = {submission.apparatus for submission in offered}
    for member, record in zip(assembly.members, inputs, strict=True):
        name = member.apparatus.id
        if member.submission and max(member.gaps) > options.tolerance.warning_pu:
            message = (
                f"{name}'s spectrum is for {describe(member.submission.operating_point)}, "
                f"{max(member.gaps):.3g} pu from the solved {describe(member.point)}"
            )
            yield Notice(code="operating-point-gap", message=message, apparatus=name)
        if member.stand_in and name in submitted:
            message = f"{name} has no submission near {describe(member.point)}, so its stand-in is used"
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
    for member in assembly.members:
        name = member.apparatus.id
        if member.stand_in:
            yield Notice(
                code="stand-in", message=f"{name} is assumed to be {member.stand_in}", apparatus=name
            )
        if member.apparatus.scale != 1:
            message = (
                f"{name} is one unit of {member.apparatus.scale:g} times the size, whose parts move as one"
            )
            yield Notice(code="scaled", message=message, apparatus=name)
    if options.z_at == "axis":
        message = "The layers take Z at j·Im λ, not at λ; that serves only to compare with published figures"
        yield Notice(code="z-on-axis", message=message)
