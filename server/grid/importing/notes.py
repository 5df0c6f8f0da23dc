"""Which of an import's findings stay in the network document, for every result to repeat."""

import re
from collections.abc import Sequence
from pathlib import Path

from server.grid.importing.draft import Draft
from server.grid.topology import some_of
from shared_schema.errors import Code
from shared_schema.limits import MAX_TEXT_LENGTH
from shared_schema.network import MAX_IMPORT_NOTES, ImportNote

# These say how the file was written or what is left to do, and nothing of the network.
_OF_THE_FILE = ("encoding", "column", "version", "unassigned")
# An analysis works these out afresh, for its own scenario and for the models that it uses.
_FOUND_AGAIN = (
    "negative-resistance",
    "grid-following",
    "converters",
    Code.POWER_FLOW_DIVERGED,
    Code.ISLAND_WITHOUT_SLACK,
)
_NAMES_KEPT = 20


def kept_notes(draft: Draft, paths: Sequence[Path]) -> list[ImportNote]:
    """Warnings come first. Files are named without their folders, which would change the network's digest."""
    named = re.compile("|".join(re.escape(str(p)) for p in sorted(paths, key=lambda p: -len(str(p)))))
    notes = []
    for warning, code, what, names in draft.findings():
        # A column that was not understood may hold something that matters, and is a warning.
        if code in _FOUND_AGAIN or (code in _OF_THE_FILE and not (warning and code == "column")):
            continue
        message = f"{what}: {some_of(names, _NAMES_KEPT)}" if names else what
        message = "".join(filter(str.isprintable, named.sub(lambda found: Path(found[0]).name, message)))
        if len(message) > MAX_TEXT_LENGTH:
            message = message[: MAX_TEXT_LENGTH - 1] + "…"
        notes.append(ImportNote(code=code, message=message, warning=warning))
    return sorted(notes, key=lambda note: not note.warning)[:MAX_IMPORT_NOTES]
