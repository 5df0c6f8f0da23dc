"""The times at which a vendor is told that things happened.

An automatic analysis starts as a submission arrives, and its release follows at once. Their exact times would
be those of a rival's submissions, and their number would count them.
"""

from collections.abc import Iterable
from datetime import datetime

from shared_schema.messages import SpectraRead


def told_time(at: datetime, *, automatic: bool) -> datetime:
    """What the server did by itself is dated to the start of the hour."""
    return at.replace(minute=0, second=0, microsecond=0) if automatic else at


def told_reads(reads: Iterable[SpectraRead]) -> list[SpectraRead]:
    """Newest first, with the automatic reads of one hour merged. `reads` come newest first too."""
    told: dict[object, SpectraRead] = {}
    for index, read in enumerate(reads):
        automatic = read.role == "server"
        dated = read.model_copy(update={"at": told_time(read.at, automatic=automatic)})
        told[dated.model_dump_json() if automatic else index] = dated
    return sorted(told.values(), key=lambda read: read.at, reverse=True)
