"""Answers a request with an uploaded scan file, or says what must still be asked. No other file is read."""

from collections.abc import Mapping
from typing import Any

from shared_io.numbers import parse_real
from shared_io.scans.facts import as_field
from shared_io.scans.limits import MAX_SCAN_BYTES, limit
from shared_io.scans.ports import POINT, requested_ports
from shared_io.scans.questions import OpenQuestions, Question
from shared_io.scans.reading import parse_scans
from shared_io.scans.selection import convert_scans, of_case
from shared_io.scans.source import ScanPort, ScanSource
from shared_schema.base import Notice, Part
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import InputError, Problem
from shared_schema.ports import OperatingPoint, ports_text
from shared_schema.submission import Submission
from shared_schema.validation import validate

_ACCURACY = ("accuracy_gain", "accuracy_phase_deg", "accuracy_timing_s")
_NUMBERS = ("base_mva", "kv", "dc_kv", "scan_base_mva", "angle_deg", *POINT, *_ACCURACY)
_FLAGS = ("transpose", "balanced", "stable_alone")
_LISTS = ("columns", "ports")
_WORDS = (
    *("quantity", "unit", "frame", "q_axis", "current", "frequency_unit", "magnitude", "phase", "scaling"),
    *("sheet", "case", "variable", "frequency_variable"),
)
_YES_OR_NO = ["yes", "no"]
_RATING = Question(key="base_mva", text="What is the apparatus's rated power, in MVA?")
# Stands in for the rating while that is unknown, so that the other questions can be put at the same time.
_ANY_BASE_MVA = 100.0

# What a vendor may add, although the file can be read without it.
FURTHER_QUESTIONS = [
    Question(key="p_mw", text="What active power did the apparatus generate during the scan, in MW?"),
    Question(key="q_mvar", text="What reactive power did it generate, in Mvar?"),
    Question(key="v_pu", text="What was its terminal voltage, in per unit?"),
    Question(key="stable_alone", text="Did it run stably on a stiff source?", choices=_YES_OR_NO),
    Question(key="accuracy_gain", text="How large can the scan's gain error be? Write 0.02 for 2%."),
    Question(key="accuracy_phase_deg", text="How large can its phase error be, in degrees?"),
    Question(
        key="accuracy_timing_s", text="How far apart can its voltages and currents be timed, in seconds?"
    ),
    Question(key="transpose", text="Is the file's element dq in row q and column d?", choices=_YES_OR_NO),
    Question(key="angle_deg", text="By how many degrees does the terminal voltage lead the scan's d axis?"),
    Question(
        key="scan_base_mva", text="On what base are per-unit values, in MVA, if not on the rated power?"
    ),
]


class Upload(Part):
    """Either a submission, with what was understood of the file, or the questions that stand in its way."""

    submission: Submission | None = None
    questions: list[Question] = []
    understood: dict[str, str] = {}
    warnings: list[Notice] = []


def read_upload(data: bytes, name: str, request: SpectrumRequest, answers: Mapping[str, str]) -> Upload:
    """`answers` are a form's fields, by the keys of the questions. A blank one is no answer.

    The request gives the nominal voltage and frequency, the ports, and whatever the file and the answers
    leave unsaid of the operating point. A damaged file or a bad answer raises InputError.
    """
    limit(len(data), MAX_SCAN_BYTES, "bytes", name)
    requested = requested_ports(request)
    fields = _parsed(answers, requested)
    point = {key: fields.pop(key) for key in POINT if key in fields}
    validate(OperatingPoint, dict.fromkeys(POINT, 1.0) | point, "The form")
    bounds = {key.removeprefix("accuracy_"): fields.pop(key) for key in _ACCURACY if key in fields}
    known = {"base_mva": _ANY_BASE_MVA, "nominal_hz": request.nominal_hz, "accuracy": bounds or None}
    known["no_operating_point"] = not (request.power_known or point)
    source = validate(ScanSource, {**known, "file": "upload", **fields}, "The form").answering(requested)
    unrated = [] if "base_mva" in fields else [_RATING]
    try:
        scans = of_case(parse_scans(data, name, source, source.sheet, as_field), source.case, name)
        (found, *_) = convert_scans(scans, request.apparatus, point, requested)
    except OpenQuestions as error:
        return Upload(questions=[*unrated, *error.questions])
    if unrated:
        return Upload(questions=unrated)
    chosen = {"sheet": found.sheet, "case": found.case}
    understood = {**{key: value for key, value in chosen.items() if value}, **found.understood}
    return Upload(submission=found.submission, understood=understood, warnings=found.warnings)


def _parsed(answers: Mapping[str, str], requested: list[ScanPort]) -> dict[str, Any]:
    fields, problems = {}, []
    for key, text in answers.items():
        try:
            if text.strip():
                fields[key] = _value(key, text.strip(), requested)
        except ValueError as error:
            problems.append(Problem(as_field(key[:60], ""), str(error)))
    if problems:
        raise InputError("Some answers are not valid", problems=problems)
    return fields


def _value(key: str, text: str, requested: list[ScanPort]) -> object:
    if key in _NUMBERS:
        return parse_real(text, None if "," in text else ".")
    if key in _FLAGS:
        if text.lower() not in _YES_OR_NO:
            raise ValueError("must be yes or no")
        return text.lower() == "yes"
    if key in _WORDS:
        return text
    if key not in _LISTS:
        raise ValueError("is not a question about a scan")
    names = [name.strip() for name in text.split(",")]
    if key == "columns":
        return names
    kinds = {port.id: port.kind for port in requested}
    if sorted(names) != sorted(kinds):
        raise ValueError(f"must list the ids of {ports_text(requested)} in the file's order, between commas")
    return [ScanPort(id=name, kind=kinds[name]) for name in names]
