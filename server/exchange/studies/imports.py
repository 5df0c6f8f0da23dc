"""Converts an uploaded network file. Nothing is stored: the operator reads the notices first."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from server.exchange.access.callers import Caller
from server.services.services import Services
from shared_schema.errors import GreyboxError, InputError, Problem
from shared_schema.grid.importing import ImportedNetwork, ImportOptions

# At up to four bytes a character, this fits any file system's limit on a name.
_NAME_CHARACTERS = 60
_AS_THE_FILE_SAYS = ImportOptions()


@dataclass(frozen=True)
class Upload:
    name: str
    data: bytes


def import_upload(
    services: Services,
    caller: Caller,
    files: Sequence[Upload],
    options: ImportOptions = _AS_THE_FILE_SAYS,
    table: Upload | None = None,
    dyr: Upload | None = None,
) -> ImportedNetwork:
    """The readers run in a child with limits, and are given these files and nothing beside them."""
    caller.require("operator")
    if not files:
        raise InputError("No network file was sent", problems=[Problem("file", "is required")])
    with tempfile.TemporaryDirectory(prefix="greybox-upload-") as folder:
        paths = [_save(Path(folder, str(index)), upload) for index, upload in enumerate(files)]
        table_path = _save(Path(folder, "table"), table) if table else None
        dyr_path = _save(Path(folder, "dyr"), dyr) if dyr else None
        own_folder = re.compile(re.escape(folder) + r"[/\\]\w+[/\\]")
        try:
            imported = services.numerics.call(_import, paths, options, table_path, dyr_path)
        except GreyboxError as error:
            raise _without(own_folder, error) from None
    shown = {
        field: [
            n.model_copy(update={"message": own_folder.sub("", n.message)}) for n in getattr(imported, field)
        ]
        for field in ("warnings", "notices")
    }
    return imported.model_copy(update=shown)


def _save(folder: Path, upload: Upload) -> Path:
    # The sender chooses the name, so only its last part is kept, and of that only plain characters.
    last = re.split(r"[/\\]", upload.name)[-1]
    name = re.sub(r"[^\w .()+-]", "_", last)[-_NAME_CHARACTERS:].strip(". ") or "network"
    folder.mkdir()
    (folder / name).write_bytes(upload.data)
    return folder / name


def _import(
    paths: list[Path], options: ImportOptions, table: Path | None, dyr: Path | None
) -> ImportedNetwork:
    from server.grid.importing import import_network

    return import_network(paths, options, table, dyr)


def _without(folder: re.Pattern[str], error: GreyboxError) -> GreyboxError:
    """The error, with the files named as their sender knows them."""
    error.message = folder.sub("", error.message)
    error.problems = tuple(Problem(folder.sub("", p.place), folder.sub("", p.cause)) for p in error.problems)
    return error
