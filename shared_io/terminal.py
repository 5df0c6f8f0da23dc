"""Output, progress and exit codes of both commands."""

import errno
import glob
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from shared_io.text import InputWarning
from shared_io.verbose import verbose_first
from shared_schema.errors import ExitCode, GreyboxError, InputError

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]

# Piped output has no width of its own, and the usual 80 columns would fold every table.
_PIPED_WIDTH = 160


class Stream:
    """Standard output or error. Rich loads at the first print, so output in JSON never pays for it."""

    def __init__(self, stderr: bool) -> None:
        self._stderr = stderr

    @cached_property
    def console(self) -> "Console":
        from rich.console import Console

        # Markup is off, so that a name such as "[red]" stays text. Style with rich.text.Text instead.
        made = Console(
            markup=False, emoji=False, highlight=False, stderr=self._stderr, soft_wrap=self._stderr
        )
        if not made.is_terminal and "COLUMNS" not in os.environ:
            made.width = _PIPED_WIDTH
        return made

    def print(self, *things: Any, **settings: Any) -> None:
        self.console.print(*things, **settings)


out, err = Stream(stderr=False), Stream(stderr=True)


def _is_windows() -> bool:
    return sys.platform == "win32"


def print_json(data: Any) -> None:
    """A document, or plain data that may hold documents."""
    if isinstance(data, BaseModel):
        # PowerShell decodes a pipe by the console's code page, and only ASCII is the same in all of those.
        text = data.model_dump_json(ensure_ascii=_is_windows())
    else:
        text = json.dumps(to_jsonable_python(_dumped(data)))
    sys.stdout.write(text + "\n")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], empty: str = "None.") -> None:
    """Cells are shown as text. `empty` is printed in place of a table with no rows."""
    from rich import box
    from rich.table import Column, Table

    columns = (Column(title, overflow="fold") for title in header)
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*map(_cell, row))
    out.print(table if table.rows else empty)


def _cell(value: object) -> "Text":
    from rich.text import Text

    if isinstance(value, Text):
        return value
    if isinstance(value, datetime):
        return Text(f"{value.astimezone(UTC):%Y-%m-%d %H:%M} UTC")
    return Text("" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value))


@contextmanager
def progress(title: str = "Working") -> Iterator[Callable[[str, float], None]]:
    """Yields `report(stage, fraction)`. A bar shows on standard error, and only on a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda stage, fraction: None
        return
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=err.console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=1.0)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)


def run(app: typer.Typer, name: str | None = None) -> None:
    """Run a command line. A failure is a message and an exit code; GREYBOX_DEBUG=1 adds the traceback."""
    _prepare_streams()
    try:
        with _delivering():
            app(args=verbose_first(_expanded(sys.argv[1:])), prog_name=name)
    except Exception as error:
        if os.environ.get("GREYBOX_DEBUG"):
            err.console.print_exception()
        if isinstance(error, GreyboxError):
            err.print(f"Error: {error}")
            sys.exit(error.exit_code)
        # Python's own exit code for a crash is 1, which a pipeline would read as "compliance failed".
        err.print(f"Internal error: {type(error).__name__}: {error}. Set GREYBOX_DEBUG=1 to see where.")
        sys.exit(ExitCode.INTERNAL)


def _expanded(arguments: list[str]) -> list[str]:
    """Windows shells leave a pattern such as *.json to the program. One with no match stays as it is."""
    if not _is_windows():
        return arguments
    patterns = (os.path.expanduser(a) if a.startswith(("~/", "~\\")) else a for a in arguments)
    return [
        name
        for text in patterns
        # Square brackets are ordinary characters in Windows names.
        for name in ({"*", "?"} & set(text) and sorted(glob.glob(text.replace("[", "[[]")))) or [text]
    ]


def _is_closed_pipe(error: BaseException | None) -> bool:
    """Windows reports a write to a pipe that its reader has closed as an invalid argument."""
    is_invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (is_invalid and _is_windows())


@contextmanager
def _delivering() -> Iterator[None]:
    """Output that is lost is neither a defect nor a verdict. Click and rich would exit 1 on a closed pipe."""
    try:
        try:
            yield
        finally:
            _flush()
    except (OSError, SystemExit) as error:
        if _is_closed_pipe(error) or _is_closed_pipe(error.__context__):
            sys.exit(ExitCode.CLOSED_PIPE)
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            place = error.filename or "The output"
            raise InputError(f"{place}: cannot be written: {error.strerror}") from None
        raise


def _flush() -> None:
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        # Otherwise Python fails again as it exits, on what is still in the buffer.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="replace")
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            err.print(f"Warning: {message}")
        else:
            usual(message, category, *place, **more)

    warnings.showwarning = show


def _dumped(data: object) -> object:
    """With each model dumped by itself. Older versions of pydantic cannot do that for one not yet built."""
    if isinstance(data, BaseModel):
        return data.model_dump(mode="json")
    if isinstance(data, dict):
        return {key: _dumped(value) for key, value in data.items()}
    return [_dumped(item) for item in data] if isinstance(data, list | tuple) else data
