"""Submissions made and written with no server."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import quote

from shared_io.documents import write_atomic
from shared_schema.base import Band
from shared_schema.errors import GreyboxError, InputError, Problem
from shared_schema.submission import Submission
from vendor_agent.settings import Settings
from vendor_agent.sources import open_sources
from vendor_agent.spectra import wire_bytes


def stated_submissions(settings: Settings, band: Band, only: Sequence[str] = ()) -> list[Submission]:
    """One for each operating point that the settings state."""
    submissions, problems = [], []
    for apparatus, source in open_sources(settings, only).items():
        place = f"{settings.path}, apparatus.{apparatus}"
        if not source.points:
            problems.append(Problem(place, "needs `operating_point`, since no server is asked for one"))
        try:
            submissions += [source.submission(point, None, band) for point in source.points]
        except GreyboxError as error:
            problems += [Problem(place, str(problem)) for problem in error.as_problems()]
    if problems:
        raise InputError("The submissions cannot be made", problems=problems)
    return submissions


def write_submissions(submissions: Iterable[Submission], folder: Path) -> list[Path]:
    """As `ID.json`, and `ID+2.json` and so on for more of one apparatus."""
    paths = []
    count: Counter[str] = Counter()
    for submission in submissions:
        # Quoted, since an id is the operator's text; counted without case, as some file systems are.
        stem = quote(submission.apparatus, safe="")[:200].replace(".", "%2E")
        count[stem.lower()] += 1
        number = count[stem.lower()]
        paths.append(folder / (f"{stem}+{number}.json" if number > 1 else f"{stem}.json"))
        write_atomic(paths[-1], wire_bytes(submission))
    return paths
