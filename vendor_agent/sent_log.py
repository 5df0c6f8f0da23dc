"""The vendor's own record of all that it sent, and of the private settings behind each submission.

A folder holds `log.jsonl`, one line for each event, and each document as `DIGEST.json.gz`.
"""

import gzip
import os
import warnings
from datetime import UTC, datetime
from typing import Literal

from pydantic import Field, ValidationError

from shared_io.documents import write_atomic
from shared_io.text import InputWarning
from shared_schema.base import Document
from shared_schema.errors import InputError
from shared_schema.ports import Port
from shared_schema.submission import OperatingPoint
from vendor_agent.points import Point, point_of
from vendor_agent.settings import ApparatusSettings, Settings, local_path

# The log holds private parameter values.
_OWNER_ONLY = 0o600


class Entry(Document):
    at: datetime = Field(default_factory=lambda: datetime.now(UTC))
    event: Literal["sending", "received", "refused", "held"] = Field(
        description="`sending` is written before a byte leaves; `held`: the server had it already"
    )
    server: str
    study: str
    apparatus: str
    submission: str = Field(description="Its digest")
    operating_point: OperatingPoint | None = None
    ports: list[Port] | None = None
    nominal_hz: float
    disclosed: list[str] = Field([], description="The parameter names and aliases in it")
    receipt: str | None = Field(None, description="The server's id for it")
    settings: ApparatusSettings | None = Field(None, description="Never sent. None for a ready file")
    values: dict[str, float] = Field({}, description="Never sent. Every parameter, defaults included")
    fingerprint: list[list[float]] = Field([], description="Never sent. Of the linear model, if any")

    @property
    def point(self) -> Point:
        return point_of(self)

    def followed_by(self, event: Literal["received", "refused"], receipt: str | None = None) -> "Entry":
        private: dict[str, object] = {"settings": None, "values": {}, "fingerprint": []}
        return self.model_copy(
            update={"at": datetime.now(UTC), "event": event, "receipt": receipt, **private}
        )


class SentLog:
    def __init__(self, settings: Settings) -> None:
        self.folder = settings.folder / local_path(settings.file.log)
        self._lines = self.folder / "log.jsonl"

    def keep(self, digest: str, document: bytes) -> None:
        write_atomic(self.folder / f"{digest}.json.gz", gzip.compress(document, compresslevel=1), _OWNER_ONLY)

    def append(self, entry: Entry) -> None:
        """On disk before this returns. One write for each line, so that agents can share a log."""
        line = entry.model_dump_json(exclude_none=True).encode() + b"\n"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with open(self._lines, "a+b", 0, opener=lambda p, flags: os.open(p, flags, _OWNER_ONLY)) as file:
                file.seek(max(file.tell() - 1, 0))
                cut_short = file.read(1) not in (b"", b"\n")
                file.write(b"\n" + line if cut_short else line)
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{self._lines}: cannot be written: {error.strerror}") from None

    def entries(self) -> list[Entry]:
        """Oldest first. A damaged line, as a crash can leave, is skipped with a warning."""
        try:
            lines = self._lines.read_bytes().splitlines()
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"{self._lines}: cannot be read: {error.strerror}") from None
        entries = []
        for number, line in enumerate(lines, 1):
            try:
                entries.append(Entry.model_validate_json(line, extra="ignore"))
            except ValidationError:
                warnings.warn(f"{self._lines}, line {number}: is damaged, and was skipped", InputWarning, 2)
        return entries

    def settings_by_digest(self) -> dict[str, Entry]:
        """The latest entry for each submission that was made from a settings file."""
        return {entry.submission: entry for entry in self.entries() if entry.settings}
