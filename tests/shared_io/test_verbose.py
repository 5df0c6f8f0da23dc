import logging
import subprocess
import sys

import pytest
import typer

from shared_io.shipped import EXAMPLES
from shared_io.terminal import run
from shared_io.verbose import VerboseOption, verbose_first


@pytest.mark.parametrize("words", [["--verbose", "fit"], ["fit", "--verbose"], ["fit"]])
def test_it_prints_our_steps_on_standard_error_for_one_command(words, monkeypatch, capsys):
    app, log = typer.Typer(), logging.getLogger("server.analysis.fit")

    @app.callback()
    def options(verbose: VerboseOption = False):
        pass

    @app.command()
    def fit():
        log.debug("order %d", 12)
        logging.getLogger("httpx").info("a library's line")

    monkeypatch.setattr(sys, "argv", ["greybox", *words])
    with pytest.raises(SystemExit):
        run(app)
    log.info("after the command")
    printed = capsys.readouterr()
    assert printed.out == ""
    assert [line.partition("] ")[2] for line in printed.err.splitlines()] == ["order 12"] * (len(words) - 1)


def test_a_file_may_have_its_name():
    assert verbose_first(["plot", "--", "--verbose"]) == ["plot", "--", "--verbose"]


@pytest.mark.parametrize(
    ("program", "words"),
    [("vendor_agent", ["export", "--out", "OUT"]), ("server", ["rules", "--help"])],
)
def test_both_commands_take_it(program, words, tmp_path):
    words = [tmp_path if word == "OUT" else word for word in words]
    command = [sys.executable, "-m", program, *words, "--verbose"]
    done = subprocess.run(command, cwd=EXAMPLES / "own_model", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert ("battery.py" in done.stderr) == (program == "vendor_agent")
