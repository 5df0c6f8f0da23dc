"""Picks, among the scans of one file, those that are meant, and converts them."""

from collections.abc import Mapping, Sequence

from shared_io.scans.conversion import Conversion, convert
from shared_io.scans.labels.columns import listed
from shared_io.scans.ports import differences, gaps, stated_point
from shared_io.scans.questions import OpenQuestions, Question, merged
from shared_io.scans.scan import Scan
from shared_io.scans.source import ScanPort
from shared_schema.errors import Code, InputError


def of_case(scans: list[Scan], case: str | None, place: str) -> list[Scan]:
    """The scans that have this name, or all of them if none is given."""
    if case is None:
        return scans
    named = [scan for scan in scans if (scan.case or "").lower() == case.strip().lower()]
    if not named:
        cases = listed([scan.case for scan in scans if scan.case]) or "only one scan in a table"
        raise InputError(f"{place}: has no case {case!r}; it has {cases}")
    return named


def convert_scans(
    scans: list[Scan], apparatus: str, point: Mapping[str, float], requested: Sequence[ScanPort] = ()
) -> list[Conversion]:
    """One conversion for each scan that is meant. `point` holds what the user gave of P, Q and V."""
    if len(scans) > 1:
        scans = _meant(scans, point, requested)
    conversions, errors = [], []
    for scan in scans:
        try:
            conversions.append(convert(scan, apparatus, point, requested))
        except InputError as error:
            errors.append(error)
    if errors:
        raise merged(errors, f"The scans of {apparatus} cannot be converted")
    return conversions


def _meant(scans: list[Scan], point: Mapping[str, float], requested: Sequence[ScanPort]) -> list[Scan]:
    """Where each scan states a point of its own: those at the given point, or the nearest to the request."""
    rating = scans[0].facts.given
    stated = [stated_point(scan, rating) for scan in scans]
    meant = [
        (scan, own) for scan, own in zip(scans, stated, strict=True) if not differences(own, point, rating)
    ]
    distinct = {tuple(sorted({**own, **point}.items())) for _, own in meant}
    if not all(stated) or not meant or len(distinct) < len(meant):
        raise _which(scans)
    asked = [port.operating_point for port in requested if port.kind == "ac" or len(requested) == 1]
    if len(asked) == 1 and asked[0]:
        wanted = dict(asked[0])
        meant = [min(meant, key=lambda each: max(gaps(each[1], wanted, rating).values()))]
    return [scan for scan, _ in meant]


def _which(scans: list[Scan]) -> OpenQuestions:
    sheets, cases = (
        list(dict.fromkeys(filter(None, names)))
        for names in zip(*((s.sheet, s.case) for s in scans), strict=True)
    )
    offered = {key: names for key, names in (("sheet", sheets[1:] and sheets), ("case", cases)) if names}
    how = [f"{scans[0].facts.spell(key, 'NAME')}, one of {listed(names)}" for key, names in offered.items()]
    return OpenQuestions(
        "The file holds several scans, and what it states of their operating points does not single out "
        f"this one; give {', and '.join(how)}",
        Code.AMBIGUOUS_INPUT,
        questions=[
            Question(key=key, text=f"The file holds several scans. Which {key} is meant?", choices=names)
            for key, names in offered.items()
        ],
    )
