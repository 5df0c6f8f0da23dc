"""The vendor's tutorial works as it is written, and its figures are those that a reader will see."""

import re
import runpy
import shlex
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from server.cli import main as operator_command
from tests.support.live import live_server
from tests.support.seeding import seeded_blurring
from tests.support.vendor import run

PAGE = (Path(__file__).resolve().parents[2] / "docs/tutorials/vendor.md").read_text("utf-8")
FILES = {"json": "network.json", "python": "rig.py", "toml": "vendor.toml"}


def execute(line, monkeypatch):
    """One line of the page, as a shell would run it but in this process. Gives all that it printed."""
    line = re.sub(r"\$\((.*?)\)", lambda inner: execute(inner[1], monkeypatch).split()[0], line)
    command, _, target = line.partition(" > ")
    program, *arguments = shlex.split(command, comments=True)
    if program == "export":
        monkeypatch.setenv(*arguments[0].split("="))
        return ""
    if program == "python":
        monkeypatch.setattr(sys, "argv", arguments)
        runpy.run_path(arguments[0])
        return ""
    ran = run(*arguments, **({"command": operator_command} if program == "greybox" else {}))
    assert ran.code == (2 if "# stops" in line else 0), ran.err
    if target:
        Path(target).write_text(ran.out)
    return ran.out + ran.err


@pytest.mark.slow
def test_a_scan_leads_to_a_retuning(tmp_path, monkeypatch):
    printed, settings = defaultdict(list), ""
    monkeypatch.chdir(tmp_path)
    with seeded_blurring(), live_server(tmp_path) as server:
        monkeypatch.setenv("GREYBOX_SERVER", server.url)
        monkeypatch.setenv("GREYBOX_DATABASE_URL", server.database_url)
        for language, text in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGE):
            if language == "toml":
                text = settings = settings.partition("[apparatus.WF1.scan]")[0] + text
            if language in FILES:
                Path(FILES[language]).write_text(text)
            for line in text.splitlines() if language == "sh" else ():
                printed[line.split()[1]].append(execute(line, monkeypatch))

    assert re.search(r"WF1 +90 +14\.0457 +1 +132", printed["requests"][0])
    assert re.findall(r"give (--[a-z-]+)", printed["convert"][0]) == ["--q-axis", "--current"]
    assert "Warning" not in "".join(printed["convert"] + printed["sync"])
    before, after = (float(re.search(r"M1 .*? ([\d.]+)%", text)[1]) for text in printed["results"])
    assert 0 < before < 4 < 10 < after < 15
    assert ["least-damping" in text for text in printed["results"]] == [True, False]
    assert 23 < float(re.search(r"fpll +34 +([\d.]+)", printed["advise"][0])[1]) < 28
