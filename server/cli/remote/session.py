"""What every command on a server shares: the connection flags, --json, and waiting for a job."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from shared_io import credentials
from shared_io.documents import write_atomic
from shared_io.flag_groups import with_flags
from shared_io.terminal import JsonOption, err, print_json, print_table, progress
from shared_schema.errors import Code, InputError, ServerError

if TYPE_CHECKING:
    from shared_io.http import Connection
    from shared_schema.messages import AnalysisInfo
    from shared_schema.study import ScreeningInfo

Job = TypeVar("Job", "AnalysisInfo", "ScreeningInfo")
Item = TypeVar("Item")
Command = TypeVar("Command", bound=Callable[..., None])

StudyArgument = Annotated[str, typer.Argument(help="The study's id.")]
AnalysisArgument = Annotated[str, typer.Argument(help="The analysis's id.")]
ScenarioOption = Annotated[str | None, typer.Option(help="A scenario's name.", show_default="the base case")]
YesOption = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]
TimeoutOption = Annotated[float, typer.Option(min=0, help="Seconds to wait for the job to end.")]

# Quick at first, for short analyses; then well inside the server's rate limit.
_FIRST_POLL_SECONDS = 0.1
_SLOWEST_POLL_SECONDS = 1.0


@dataclass
class Remote:
    """Each field is a flag of every remote command. Nothing connects until the first request."""

    as_json: JsonOption = False
    server: credentials.ServerOption = None
    token_file: credentials.TokenFileOption = None
    ca_file: credentials.CaFileOption = None
    client_certificate: credentials.CertificateOption = None
    client_key: credentials.KeyOption = None
    opened: ExitStack = field(default_factory=ExitStack, init=False)

    @cached_property
    def connection(self) -> "Connection":
        from shared_io.http import Connection

        connection = Connection(
            self.server or credentials.DEFAULT_SERVER,
            credentials.find_token(self.token_file),
            ca_file=self.ca_file,
            certificate_file=self.client_certificate,
            key_file=self.client_key,
        )
        return self.opened.enter_context(connection)

    def has_token(self) -> bool:
        return bool(
            self.token_file or os.environ.get("GREYBOX_TOKEN") or os.environ.get("GREYBOX_TOKEN_FILE")
        )

    def get(self, answer: type[Item], path: str, *names: str | None, **query: Any) -> Item:
        return self.send(answer, "GET", path, *names, **query)

    def send(
        self, answer: type[Item], method: str, path: str, *names: str | None, body: Any = None, **query: Any
    ) -> Item:
        """`names` fill the `{}` in `path`."""
        return self.connection.call(answer, method, _route(path, names), body, params=query)

    def delete(self, path: str, *names: str) -> None:
        self.connection.request("DELETE", _route(path, names))

    def items(self, item: type[Item], path: str, *names: str, **query: Any) -> Iterable[Item]:
        return self.connection.pages(item, _route(path, names), **query)

    def fetch(self, path: str, *names: str, **query: Any) -> bytes:
        return self.connection.request("GET", _route(path, names), params=query).content

    def download(self, out: Path, path: str, *names: str, **query: Any) -> None:
        write_atomic(out, self.fetch(path, *names, **query))
        err.print(f"Wrote {out}")

    def show(self, document: Item, as_text: Callable[[Item], None]) -> None:
        (print_json if self.as_json else as_text)(document)

    def show_rows(
        self,
        items: Iterable[Item],
        header: Sequence[str],
        row: Callable[[Item], Sequence[object]],
        empty: str,
    ) -> None:
        self.show(list(items), lambda listed: print_table(header, map(row, listed), empty))


def remote_command(group: typer.Typer, name: str | None = None) -> Callable[[Command], Command]:
    """Register `function(remote, ...)` as a command that has `Remote`'s flags after its own."""

    def register(function: Command) -> Command:
        @wraps(function)
        def closing(remote: Remote, **arguments: Any) -> None:
            with remote.opened:
                function(remote=remote, **arguments)

        group.command(name)(with_flags(Remote, closing))
        return function

    return register


def confirm_erasure(what: str, yes: bool) -> None:
    """Ask at a terminal. Anywhere else, only --yes lets the command go on."""
    if not (yes or (sys.stdin.isatty() and typer.confirm(f"Erase {what}? This cannot be undone", err=True))):
        raise InputError(f"Nothing was erased. To erase {what} without being asked, give --yes")


def wait_for(attempt: Callable[[], Item | None], timeout: float) -> Item:
    """Call `attempt` until it gives an answer."""
    deadline, pause = time.monotonic() + timeout, _FIRST_POLL_SECONDS
    while (answer := attempt()) is None:
        if time.monotonic() >= deadline:
            message = f"The job has not ended after {timeout:g} s. It goes on; is a worker running?"
            raise ServerError(message, Code.NOT_READY)
        time.sleep(pause)
        pause = min(1.3 * pause, _SLOWEST_POLL_SECONDS)
    return answer


def follow(
    remote: Remote, kind: type[Job], noun: Literal["analysis", "screening"], job: str, timeout: float
) -> Job:
    """Show a job's progress until it ends. Ctrl-C stops the waiting, and says how to stop the job."""
    path = "/analyses/{}" if noun == "analysis" else "/screenings/{}"
    try:
        with progress("Queued") as step:

            def ended() -> Job | None:
                info = remote.get(kind, path, job)
                step(info.stage or info.status, info.fraction)
                return info if info.status in ("done", "failed") else None

            return wait_for(ended, timeout)
    except KeyboardInterrupt:
        err.print(f"The {noun} goes on. To stop it, run `greybox {noun} cancel {job}`.")
        raise


def _route(path: str, names: Iterable[str | None]) -> str:
    from shared_io.http import route

    return route(path, *map(str, names))
