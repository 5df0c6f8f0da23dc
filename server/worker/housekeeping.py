"""What no request sets off: retention, pruning of ended jobs, and analyses whose budget has come back."""

import logging

from server import jobs
from server.exchange import automation
from server.exchange.analyses import erasure
from server.store.engine import Database

EVERY_SECONDS = 60.0
_log = logging.getLogger(__name__)


def keep_house(database: Database) -> None:
    """Safe for several workers at once. It writes nothing unless there is something to do."""
    done = {"analyses_erased": erasure.apply_retention(database), "jobs_pruned": jobs.prune(database)}
    if any(done.values()):
        _log.info("housekeeping", extra={"fields": done})
    automation.start_waiting(database)
