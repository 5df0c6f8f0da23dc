"""One JSON object a line on standard error, with nothing in it that a party would call secret.

Lines carry route templates, never addresses, and an exception's type and place, never its message:
both addresses and messages can hold names and figures.
"""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from pathlib import PurePath

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    # Libraries log the data itself at their lower levels.
    logging.basicConfig(handlers=[handler], level=max(logging.WARNING, _number(level)), force=True)
    logging.getLogger("server").setLevel(_number(level))
    # The steps of an analysis name apparatus and give their figures. They are for `--verbose` alone.
    logging.getLogger("server.analysis").setLevel(logging.CRITICAL)
    logging.captureWarnings(True)


def describe(error: BaseException) -> dict[str, object]:
    """An exception's type, and where it was raised."""
    frames = traceback.extract_tb(error.__traceback__)
    stack = [f"{'/'.join(PurePath(f.filename).parts[-3:])}:{f.lineno} {f.name}" for f in frames]
    return {"error": type(error).__name__, "stack": stack}


class JsonLines(logging.Formatter):
    """Figures go in `extra={"fields": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            # A database's error goes on to quote the statement and its rows.
            "message": record.getMessage().partition("\n")[0],
        }
        if identifier := request_id.get():
            line["request_id"] = identifier
        line.update(getattr(record, "fields", {}))
        if record.exc_info and record.exc_info[1]:
            line.update(describe(record.exc_info[1]))
        return json.dumps(line, default=str)


def _number(level: str) -> int:
    return logging.getLevelNamesMapping()[level.upper()]
