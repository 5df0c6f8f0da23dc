"""docs/api.md against the real thing."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.documents import network_data, submission_data
from tests.support.live import PATIENCE_SECONDS, live_server
from tests.support.route_rules import RULES

PAGE = (Path(__file__).resolve().parents[3] / "docs" / "api.md").read_text()


def test_the_page_lists_exactly_the_routes():
    listed = set(re.findall(r"`(GET|POST|PUT|PATCH|DELETE) (/[^`]*)`", PAGE))
    assert {(method, f"/api/v1{path}") for method, path in listed} == {r for r in RULES if "/api/" in r[1]}


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_example_runs(tmp_path):
    (tmp_path / "apparatus").mkdir()
    (tmp_path / "network.json").write_text(json.dumps(network_data()))
    (tmp_path / "apparatus" / "coil.json").write_text(json.dumps(submission_data()))
    script = re.search(r"```sh\n(.*?)```", PAGE, re.DOTALL)[1]
    with live_server(tmp_path / "server") as server:
        env = {**os.environ, "GREYBOX_SERVER": server.url, "OPERATOR": server.operator_token, "no_proxy": "*"}
        options = {"capture_output": True, "text": True, "timeout": PATIENCE_SECONDS}
        done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=env, **options)
    assert done.returncode == 0, done.stderr
    assert '"stability":"stable"' in done.stdout
    assert '"study":"north","modes":[],"findings":[]' in done.stdout.rpartition('"analysis":')[2]
