"""What `convert` and the measurement commands share: their options, and how a conversion is shown."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shared_io.terminal import err, print_json
from shared_schema.errors import Code, InputError, Problem
from vendor_agent.cli.options import Site
from vendor_agent.cli.text import say

if TYPE_CHECKING:
    from shared_io.scans.conversion import Conversion
    from shared_io.scans.source import ScanPort
    from shared_schema.accuracy import Accuracy
    from shared_schema.base import Notice
    from shared_schema.disclosed.request import SpectrumRequest


def choice(choices: str, meaning: str) -> Any:
    return typer.Option(metavar=choices, help=meaning, show_default=False)


Apparatus = Annotated[
    str | None, typer.Option(help="The apparatus's id in the study.", show_default="the one requested")
]
Out = Annotated[Path, typer.Option(help="The submission to write.")]
BaseMva = Annotated[float, typer.Option(help="The apparatus's rated power, on which it is sent per unit.")]
NominalHz = Annotated[
    float | None, typer.Option(help="The grid's nominal frequency.", show_default="the request's")
]
Kv = Annotated[float | None, typer.Option(help="Nominal line-to-line voltage; not needed for per-unit data.")]
PMw = Annotated[float | None, typer.Option(help="Active power generated at the operating point.")]
QMvar = Annotated[float | None, typer.Option(help="Reactive power generated at the operating point.")]
VPu = Annotated[float | None, typer.Option(help="Terminal voltage at the operating point.")]
QAxis = Annotated[str | None, choice("leading|lagging", "Whether q leads or lags d in the file.")]
Current = Annotated[str | None, choice("inward|outward", "Whether current is positive into the apparatus.")]
Columns = Annotated[str | None, choice("A,B,...", "Headings for a table that has none of use, in order.")]
AccuracyGain = Annotated[float | None, typer.Option(help="A bound on the scan's gain error: 0.02 is 2%.")]
AccuracyPhase = Annotated[float | None, typer.Option(help="A bound on the scan's phase error.")]
AccuracyTiming = Annotated[
    float | None, typer.Option(help="A bound on the time offset between its voltages and currents.")
]
StableAlone = Annotated[
    bool | None,
    typer.Option(
        "--stable-alone/--no-stable-alone",
        help="Whether the apparatus runs stably on a stiff source.",
        show_default=False,
    ),
]
LowHz = Annotated[float, typer.Option(help="The lowest frequency, in the dq frame.")]
HighHz = Annotated[float, typer.Option(help="The highest frequency, in the dq frame.")]

_POINT = ("p_mw", "q_mvar", "v_pu")
_ACCURACY = ("accuracy_gain", "accuracy_phase_deg", "accuracy_timing_s")


def convert_and_write(flags: Mapping[str, Any], inputs: Sequence[Path], **origin: object) -> None:
    """`flags` are a command's arguments, which have the names of a scan source's keys."""
    from shared_io.documents import write_document
    from shared_schema.base import Notice
    from vendor_agent.cli.scan_flags import figures_requested, source_of
    from vendor_agent.requests import shortfalls
    from vendor_agent.scan_loading import conversions_of

    apparatus, nominal_hz = flags["apparatus"], flags["nominal_hz"]
    requested: list[ScanPort] = []
    if (requests := _requests(flags)) is not None:
        apparatus, nominal_hz, requested = figures_requested(requests, apparatus)
        if flags["nominal_hz"] not in (None, nominal_hz):
            cause = f"--nominal-hz is {flags['nominal_hz']:g}, but the study's grid runs at {nominal_hz:g} Hz"
            raise InputError(cause, Code.WRONG_NOMINAL_FREQUENCY)
    known = {"nominal_hz": nominal_hz, "accuracy": given_accuracy(flags)}
    request = next((each for each in requests or () if each.apparatus == apparatus), None)
    if request and not request.power_known and not given_point(flags) and not flags.get("port"):
        known["no_operating_point"] = True
    source = source_of({**flags, **origin, **known}, requested)
    conversions = conversions_of(source, source, apparatus, given_point(flags), requested=requested)
    paths = _paths(flags["out"], conversions)
    for path in paths:
        keep_inputs(path, inputs)
    reports = []
    for conversion, path in zip(conversions, paths, strict=True):
        for text in shortfalls(request, conversion.submission) if request else ():
            conversion.warnings.append(Notice(code="short-of-request", message=text, apparatus=apparatus))
        write_document(path, conversion.submission)
        reports.append(
            {
                "source": conversion.place,
                "out": str(path),
                "understood": conversion.understood,
                "warnings": conversion.warnings,
            }
        )
        if not flags["as_json"]:
            width = max(map(len, conversion.understood))
            say(
                "\n  ".join(
                    [conversion.place, *(f"{k:<{width}}  {v}" for k, v in conversion.understood.items())]
                )
            )
            say(f"Wrote {path}: {conversion.submission.quantity} per unit, q leading, current inward.")
        show_warnings(conversion.warnings)
    if flags["as_json"]:
        print_json(reports)


def given_point(flags: Mapping[str, Any]) -> dict[str, float]:
    return {key: flags[key] for key in _POINT if flags[key] is not None}


def given_accuracy(flags: Mapping[str, Any]) -> "Accuracy | None":
    from shared_schema.accuracy import Accuracy
    from shared_schema.validation import validate

    bounds = {key.removeprefix("accuracy_"): flags[key] for key in _ACCURACY if flags[key] is not None}
    try:
        return validate(Accuracy, bounds) if bounds else None
    except InputError as error:
        problems = [Problem(f"--accuracy-{p.place.replace('_', '-')}", p.cause) for p in error.problems]
        raise InputError("The options are not valid", problems=problems) from None


def show_warnings(notices: Sequence["Notice"]) -> None:
    for notice in notices:
        err.print(f"Warning: {notice.message}")


def keep_inputs(out: Path, inputs: Sequence[Path]) -> None:
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out}: is an input, and would be lost; give another --out")


def _requests(flags: Mapping[str, Any]) -> "list[SpectrumRequest] | None":
    """The server is asked only when the flags alone do not say what the scan is for."""
    if not flags["requests"] and flags["apparatus"] and flags["nominal_hz"] is not None:
        return None
    site: Site = flags["site"]
    try:
        return site.requests(flags["requests"], flags["study"])
    except InputError as error:
        if error.code != Code.UNAUTHENTICATED:
            raise
        raise InputError(
            "Give --apparatus and --nominal-hz. Or take them from the operator's request, by setting "
            "GREYBOX_TOKEN or by giving --requests FILE"
        ) from None


def _paths(out: Path, conversions: Sequence["Conversion"]) -> list[Path]:
    """With several scans, OUT-NAME.json for each. A scan's name is the user's text, not a path."""
    if len(conversions) == 1:
        return [out]
    names = [" ".join(filter(None, (each.sheet, each.case))) for each in conversions]
    labels = [re.sub(r"[^\w=+-]+", "_", name)[:60] for name in names]
    if len({label.lower() for label in labels}) < len(labels):
        labels = [f"{number}-{label}" for number, label in enumerate(labels, 1)]
    return [out.parent / f"{out.stem}-{label}{out.suffix}" for label in labels]
