"""Starts the demonstration's processes, and ends them however the demonstration ends."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from shared_schema.errors import Code, ServerError

# Far more than any step takes on a busy machine.
PATIENCE_SECONDS = 300
POLL_SECONDS = 0.1
_STOP_SECONDS = 20
_LOG_LINES_SHOWN = 5
# -P keeps the working folder off the import path, where a `server` folder would hide ours.
_PYTHON = (sys.executable, "-P", "-m")


@contextmanager
def running_server(log: Path) -> Iterator[str]:
    """A server on the working folder's own store. Yields its address."""
    for name in ("SIGTERM", "SIGHUP"):
        if number := getattr(signal, name, None):
            signal.signal(number, lambda received, _: sys.exit(128 + received))
    command = [*_PYTHON, "server.cli.demo.server_process"]
    with (
        log.open("wb") as file,
        _process(command, {}, stdin=subprocess.PIPE, stdout=file, stderr=file) as server,
    ):
        yield _address(server, log)


def run_agents(url: str, commands: Mapping[Path, Sequence[str]]) -> list[Any]:
    """Run `greybox-vendor ... --json` in each vendor's folder, side by side. Gives their answers in order."""
    with ExitStack() as stack:
        agents = [
            stack.enter_context(
                _process(
                    [*_PYTHON, "vendor_agent", *arguments, "--json"],
                    {"GREYBOX_SERVER": url},
                    cwd=folder,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                )
            )
            for folder, arguments in commands.items()
        ]
        return [
            json.loads(_output(a, f"The agent of {f.name}")) for a, f in zip(agents, commands, strict=True)
        ]


@contextmanager
def _process(
    command: Sequence[str], settings: Mapping[str, str], **options: Any
) -> Iterator[subprocess.Popen[bytes]]:
    # The user's own GREYBOX_ variables may name a real store, server or token, which must stay out of this.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GREYBOX_")}
    environment = {"OPENBLAS_NUM_THREADS": "1", **inherited, **settings}
    with subprocess.Popen(command, env=environment, **{"stdin": subprocess.DEVNULL, **options}) as process:
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS)
            process.kill()


def _output(process: subprocess.Popen[bytes], who: str) -> str:
    try:
        output, errors = process.communicate(timeout=PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        raise ServerError(f"{who} did not finish in {PATIENCE_SECONDS} s", Code.UNAVAILABLE) from None
    if process.returncode:
        raise ServerError(f"{who} failed: {errors.decode(errors='replace').strip()}", Code.UNAVAILABLE)
    return output.decode()


def _address(server: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        for line in log.read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):
                if (record := json.loads(line))["message"] == "listening":
                    return str(record["url"])
        time.sleep(POLL_SECONDS)
    last = log.read_text("utf-8", errors="replace").splitlines()[-_LOG_LINES_SHOWN:]
    raise ServerError("\n  ".join([f"The server did not start. {log} ends:", *last]), Code.UNAVAILABLE)
