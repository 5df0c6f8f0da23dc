"""The commands of the operator's tutorial run as written. Its browser half is in `test_connection_study`."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from examples.connection import write_scans
from tests.support.live import LiveServer

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = Path("examples", "connection")


@pytest.mark.slow
def test_the_first_scan_fails_and_the_retuned_one_passes(tmp_path):
    shutil.copytree(ROOT / EXAMPLE, tmp_path / EXAMPLE)
    page = (ROOT / "docs" / "tutorials" / "operator.md").read_text("utf-8")
    script = "\n".join(re.findall(r"(?ms)^```sh\n(.*?)^```", page))
    clean = {name: value for name, value in os.environ.items() if not name.startswith("GREYBOX_")}
    clean |= {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{clean['PATH']}", "COLUMNS": "200"}
    with LiveServer(tmp_path, f"sqlite:///{tmp_path}/greybox-data/greybox.db") as server:
        variables = clean | {"GREYBOX_SERVER": server.url}
        done = subprocess.run(
            ["bash", "-euc", script], cwd=tmp_path, env=variables, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stderr
    first, _, later = done.stdout.partition("The check ended with exit code 1")
    assert re.search(r"(?m)^fail .*outage-L103-105-1.* WF1 ", first)
    assert "Before: unstable. After: stable." in later
    assert "Compliance with connection, version 1: pass" in later


@pytest.mark.parametrize("name", write_scans.TUNINGS)
def test_the_workbooks_are_what_their_script_writes(tmp_path, name):
    def figures(path):
        return np.array(list(openpyxl.load_workbook(path).active.iter_rows(min_row=6, values_only=True)))

    write_scans.write_scan(tmp_path / "scan.xlsx", write_scans.TUNINGS[name])
    np.testing.assert_allclose(
        figures(ROOT / EXAMPLE / f"{name}.xlsx"), figures(tmp_path / "scan.xlsx"), 1e-3, 1e-4
    )
