import errno
import json
import os
import subprocess
import sys

import pytest
import typer

from shared_io import terminal
from shared_schema.base import Notice

COMMAND = """
import sys, typer
from shared_io.terminal import out, print_json, run

app = typer.Typer()

@app.command()
def say(how: str, size: int, code: int):
    (print_json if how == "json" else out.print)("word " * size)
    raise typer.Exit(code)

run(app)
"""
OUTPUTS = pytest.mark.parametrize(("how", "size"), [("json", 1), ("json", 50_000), ("text", 1)])


def say(how, size, stdout, code=0):
    command = [sys.executable, "-c", COMMAND, how, str(size), str(code)]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, check=False)


@OUTPUTS
def test_a_full_disk_is_a_clear_error(how, size):
    with open("/dev/full", "w") as full:
        done = say(how, size, full)
    assert done.returncode == 2
    assert done.stderr == "Error: The output: cannot be written: No space left on device\n"


@OUTPUTS
def test_a_closed_pipe_is_not_a_failed_check(how, size):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        done = say(how, size, pipe)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.parametrize("code", [0, 1, 3])
def test_delivered_output_keeps_the_exit_code(code):
    done = say("json", 1, subprocess.PIPE, code)
    assert (done.returncode, done.stdout) == (code, '"word "\n')


@pytest.fixture
def on_windows(monkeypatch):
    """Runs a function as a command, as far as the platform's own behaviour can be imitated here."""

    def run(function, *arguments):
        app = typer.Typer()
        app.command()(function)
        monkeypatch.setattr(sys, "argv", ["command", *arguments])
        with pytest.raises(SystemExit) as ended:
            terminal.run(app)
        return ended.value.code

    monkeypatch.setattr(terminal, "_is_windows", lambda: True)
    return run


def test_windows_patterns_are_expanded(on_windows, tmp_path, monkeypatch, capsys):
    def echo(names: list[str]):
        terminal.print_json(names)

    monkeypatch.chdir(tmp_path)
    for name in ("b[1].json", "a.json", "c.csv"):
        (tmp_path / name).touch()
    assert on_windows(echo, "*.json", "b[1].js?n", "*.none") == 0
    assert json.loads(capsys.readouterr().out) == ["a.json", "b[1].json", "b[1].json", "*.none"]


def test_json_survives_any_windows_code_page(on_windows, capsys):
    assert on_windows(lambda: terminal.print_json(Notice(code="c", message="5 Ω"))) == 0
    assert json.loads(capsys.readouterr().out.encode().decode("cp850"))["message"] == "5 Ω"


def test_a_closed_windows_pipe_is_not_a_crash(on_windows):
    def write():
        raise OSError(errno.EINVAL, "Invalid argument")

    assert on_windows(write) == 141
