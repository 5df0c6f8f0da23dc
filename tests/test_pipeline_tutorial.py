"""The commands of the pipeline's tutorial run as written, and give what it says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support.live import LiveServer

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = Path("examples", "connection")


def outcomes(path):
    return {
        (case.get("classname"), case.get("name")): case[0].tag
        for case in ElementTree.parse(path).iter("testcase")
    }


@pytest.mark.slow
def test_the_check_is_open_then_fails_and_then_passes(tmp_path):
    shutil.copytree(ROOT / EXAMPLE, tmp_path / EXAMPLE)
    page = (ROOT / "docs" / "tutorials" / "pipeline.md").read_text("utf-8")
    script = "\n".join(re.findall(r"(?ms)^```sh\n(.*?)^```", page))
    clean = {name: value for name, value in os.environ.items() if not name.startswith("GREYBOX_")}
    clean["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{clean['PATH']}"
    with LiveServer(tmp_path, f"sqlite:///{tmp_path}/greybox-data/greybox.db") as server:
        variables = clean | {"GREYBOX_SERVER": server.url}
        done = subprocess.run(
            ["bash", "-euc", script], cwd=tmp_path, env=variables, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.findall(r"exit code \d", done.stdout) == ["exit code 3", "exit code 1"]
    assert re.search(r"so this prints `(.*?)`", page)[1] in done.stdout
    first, retuned, on_server = (
        outcomes(tmp_path / f"{name}.xml") for name in ("findings", "retuned", "study")
    )
    assert first["outage-L103-105-1", "no-new-growing-mode"] == "failure"
    assert first.keys() == retuned.keys() > on_server.keys()
    assert {"failure", "error"}.isdisjoint([*retuned.values(), *on_server.values()])
