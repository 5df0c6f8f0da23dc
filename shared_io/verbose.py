"""The `--verbose` flag of both commands, which prints what our loggers say on standard error."""

import logging
import sys
import time
from typing import Annotated

import typer

_FLAG = "--verbose"
# Other libraries log the data itself at these levels, and the server has a log of its own.
LOGGERS = ("server.analysis", "vendor_agent", "shared_io")


class _Steps(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._started = time.time()

    def emit(self, record: logging.LogRecord) -> None:
        # Standard error is looked up each time, since a progress bar replaces it while it shows.
        print(f"[{record.created - self._started:6.2f} s] {self.format(record)}", file=sys.stderr)


def _show_steps(context: typer.Context, wanted: bool) -> None:
    if not wanted:
        return
    handler = _Steps()
    before = {logger: (logger.level, logger.propagate) for logger in map(logging.getLogger, LOGGERS)}
    for logger in before:
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
        logger.propagate = False

    def restore() -> None:
        for logger, (level, propagate) in before.items():
            logger.removeHandler(handler)
            logger.setLevel(level)
            logger.propagate = propagate

    context.call_on_close(restore)


VerboseOption = Annotated[
    bool,
    typer.Option(
        _FLAG, callback=_show_steps, help="Print each step on standard error. It may follow the command too."
    ),
]


def verbose_first(arguments: list[str]) -> list[str]:
    """The arguments with `--verbose` moved to the front, where the parser expects a flag of the program."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    others = [word for word in arguments[:end] if word != _FLAG]
    return arguments if len(others) == end else [_FLAG, *others, *arguments[end:]]
