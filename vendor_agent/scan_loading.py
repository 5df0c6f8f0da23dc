"""Turns a scan source, with its operating points and parameter variations, into submissions."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from shared_io.scans.conversion import Conversion, convert
from shared_io.scans.facts import Spelling, as_flag, as_key
from shared_io.scans.ports import stated_point
from shared_io.scans.questions import merged
from shared_io.scans.reading import read_scans
from shared_io.scans.scan import Scan
from shared_io.scans.selection import convert_scans, of_case
from shared_io.scans.source import Origin, ScanPoint, ScanPort, ScanSource
from shared_io.text import InputWarning
from shared_schema.errors import Code, InputError
from shared_schema.submission import Submission
from vendor_agent.measure.sensitivity import with_sensitivity


def load_scan_source(source: ScanSource, apparatus_id: str, folder: Path) -> list[Submission]:
    """One submission for each operating point. Doubts are issued as `InputWarning`s."""
    conversions, errors = [], []
    for point in source.points or [source]:
        try:
            conversions += _at_point(
                source.model_copy(update={"ports": point.ports or source.ports}), point, apparatus_id, folder
            )
        except InputError as error:
            errors.append(error)
    if errors:
        raise merged(errors, f"The scans of {apparatus_id} cannot be read")
    for conversion in conversions:
        for notice in conversion.warnings:
            warnings.warn(f"{conversion.place}: {notice.message}", InputWarning, stacklevel=2)
    points = [tuple(conversion.submission.all_ports) for conversion in conversions]
    if len(set(points)) < len(points):
        raise InputError(f"Two scans of {apparatus_id} have the same operating point", Code.AMBIGUOUS_INPUT)
    return [conversion.submission for conversion in conversions]


def _at_point(source: ScanSource, point: ScanPoint, apparatus: str, folder: Path) -> list[Conversion]:
    given = point.operating_point.model_dump() if point.operating_point else {}
    found = conversions_of(source, point, apparatus, given, folder, as_key)
    if not point.parameters:
        return found
    if len(found) > 1:
        raise InputError(
            f"{found[0].place}: `parameters` belong to one operating point; give its `sheet` or `case`"
        )
    main = found[0]
    for name, variation in point.parameters.items():
        others = []
        for scan in variation.scans:
            origin = scan if scan.file or scan.recordings else scan.model_copy(update={"file": point.file})
            # Only what the user gave is passed on: a file that states another point must be found out.
            others.append((scan.value, _varied(source, origin, main, given, folder)))
        submission, doubts = with_sensitivity(main.submission, name, variation.value, others)
        main = replace(main, submission=submission, warnings=[*main.warnings, *doubts])
    return [main]


def _varied(
    source: ScanSource, origin: Origin, main: Conversion, given: Mapping[str, float], folder: Path
) -> Submission:
    scans = _scans(source, origin, folder, as_key)
    if len(scans) > 1:
        raise InputError(
            f"{origin.file}: has several scans; give the `sheet` or `case` of each parameter's scan"
        )
    point = {**dict(main.submission.operating_point or {}), **stated_point(scans[0], source), **given}
    return convert(scans[0], main.submission.apparatus, point).submission


def conversions_of(
    source: ScanSource,
    origin: Origin,
    apparatus: str,
    point: Mapping[str, float],
    folder: Path = Path(),
    spell: Spelling = as_flag,
    requested: Sequence[ScanPort] = (),
) -> list[Conversion]:
    """One conversion for each scan that is meant. `point` holds what the user gave of P, Q and V."""
    scans = _scans(source.answering(requested), origin, folder, spell)
    return convert_scans(scans, apparatus, point, requested)


def _scans(source: ScanSource, origin: Origin, folder: Path, spell: Spelling) -> list[Scan]:
    def located(name: str) -> Path:
        # A TOML file may have been written on Windows.
        return folder / name if (folder / name).exists() else folder / name.replace("\\", "/")

    if origin.recordings:
        from vendor_agent.measure.recorded_scan import read_recorded_scan

        return [read_recorded_scan([located(name) for name in origin.recordings], source, spell)]
    if not (file := origin.file or source.file):
        raise InputError("A parameter's scan needs its own `file` or `recordings`")
    return of_case(read_scans(located(file), source, origin.sheet, spell), origin.case, file)
