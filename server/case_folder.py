"""A case folder: `network.json`, and the submissions in `apparatus/`."""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from server.analysis.model.inputs import figures_of, submission_problems
from shared_io.documents import read_document
from shared_schema.display import Displayed
from shared_schema.errors import Code, InputError, Problem
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.rules import RulePack
from shared_schema.submission import Submission

_MAX_STEM = 60


@dataclass(frozen=True, repr=False)
class Case(Displayed):
    network: Network
    submissions: list[Submission]


def read_case(folder: Path | str) -> Case:
    """Raises one InputError with the findings on every file."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. A case is a folder with network.json and apparatus/")
    problems: list[Problem] = []
    network, submissions = None, {}
    try:
        network = read_document(Network, _entry(folder, "network.json"))
    except InputError as error:
        problems += error.as_problems()
    for path in _json_files(_entry(folder, "apparatus")):
        try:
            submissions[path] = read_document(Submission, path)
        except InputError as error:
            problems += error.as_problems()
    problems += _rivals(submissions)
    if network is not None and problems:
        # The analysis would find these, but only once the files above were mended.
        problems += _mismatches(network, submissions)
    if network is None or problems:
        raise InputError(f"The case in {folder} cannot be used", Code.INVALID_INPUT, problems)
    return Case(network, list(submissions.values()))


def case_files(
    network: Network,
    submissions: Iterable[Submission],
    options: AnalysisOptions,
    pack: RulePack | None = None,
) -> dict[str, bytes]:
    """A case folder's files by path, with the options and rules for `--options` and `--rules`."""
    import tomlkit

    files = {
        "network.json": network.model_dump_json(indent=1, exclude_none=True).encode(),
        "options.json": options.model_dump_json(indent=1).encode(),
    }
    if pack is not None:
        files["rules.toml"] = tomlkit.dumps(pack.model_dump(mode="json", exclude_none=True)).encode()
    for submission in submissions:
        # The name is a user's text, so it must not steer the path; the digest keeps each file apart.
        stem = re.sub(r"[^A-Za-z0-9_-]", "_", submission.apparatus)[:_MAX_STEM]
        path = f"apparatus/{stem}-{submission.digest()[:12]}.json"
        files[path] = submission.model_dump_json(exclude_none=True).encode()
    return files


def unpack_case(archive: bytes, folder: Path) -> None:
    """Write an exported case into a new or empty folder, where no older file can mix with it."""
    import zipfile

    if folder.is_file() or _listing(folder):
        raise InputError(f"{folder}: is in use; name a new or empty folder")
    try:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    except (OSError, zipfile.BadZipFile) as error:
        raise InputError(f"{folder}: cannot be written: {error}") from None


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir()) if folder.is_dir() else []
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def _entry(folder: Path, name: str) -> Path:
    """In any letter case, as a folder copied from Windows may have it."""
    exact = folder / name
    return exact if exact.exists() else next((p for p in _listing(folder) if p.name.lower() == name), exact)


def _json_files(folder: Path) -> list[Path]:
    # Names that start with a dot are editors' and macOS's own.
    return [p for p in _listing(folder) if p.suffix.lower() == ".json" and not p.name.startswith(".")]


def _rivals(submissions: dict[Path, Submission]) -> Iterator[Problem]:
    first: dict[tuple[object, ...], Path] = {}
    for path, submission in submissions.items():
        earlier = first.setdefault((submission.apparatus, *figures_of(submission)), path)
        if earlier != path and submissions[earlier] != submission:
            cause = (
                f"gives other data than {earlier.name} for {submission.apparatus} at the same operating point"
            )
            yield Problem(str(path), f"{cause}; remove one")


def _mismatches(network: Network, submissions: dict[Path, Submission]) -> Iterator[Problem]:
    for path, submission in submissions.items():
        for _, problem in submission_problems(network, submission):
            yield Problem(f"{path}, {problem.place.rpartition(', ')[2]}", problem.cause)
