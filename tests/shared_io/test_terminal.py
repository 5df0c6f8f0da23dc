import os
import subprocess
import sys

import pytest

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
