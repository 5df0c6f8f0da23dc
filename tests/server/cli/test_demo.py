"""`greybox demo`, as a user runs it."""

import json
import os
import re
import signal
import socket
import subprocess
import sys

import pytest

from server.case_folder import read_case
from tests.support.exchange import Party
from tests.support.live import PATIENCE_SECONDS, live_server, wait_for
from tests.support.seeding import seeded_blurring

COMMAND = [sys.executable, "-P", "-m", "server", "demo"]


@pytest.fixture(autouse=True)
def _seeded():
    with seeded_blurring():
        yield


def address(log):
    lines = log.read_text().splitlines() if log.exists() else []
    return next(
        (json.loads(line)["url"] for line in lines if '"listening"' in line and line.endswith("}")), None
    )


def is_closed(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(url.rpartition(":")[2]))) != 0


def test_an_interrupted_run_cleans_up_and_the_next_tells_the_story_and_leaves_a_study(tmp_path):
    with subprocess.Popen(COMMAND, cwd=tmp_path, stdout=subprocess.DEVNULL) as first:
        wait_for((tmp_path / "demo" / "delta-storage" / "vendor.toml").exists, "the study")
        first.kill()
    url = address(tmp_path / "demo" / "server.log")
    wait_for(lambda: is_closed(url), "the abandoned server to stop")

    # The user's own settings must not draw the demonstration to another store, or lend it a token.
    environment = {
        **os.environ,
        "GREYBOX_DATABASE_URL": f"sqlite:///{tmp_path}/real.db",
        "GREYBOX_TOKEN": "theirs",
    }
    ran = subprocess.run(
        COMMAND, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=3 * PATIENCE_SECONDS
    )
    assert ran.returncode == 0, ran.stderr
    assert is_closed(address(tmp_path / "demo-2" / "server.log")) and not (tmp_path / "real.db").exists()
    assert "corvid: the mode, and its own A29" in ran.stdout and ran.stdout.count("corvid: nothing") == 2
    for leader in ("A15", "A29"):
        row = re.search(rf"(?m)^{leader} +\d.*", ran.stdout)[0]
        detuned, advised, retuned = map(float, re.findall(r"([\d.]+)%", row))
        assert detuned < 5 and advised >= 10 and retuned >= 10
    assert re.search(r"Compliance +fail +pass +pass", ran.stdout)

    assert len(read_case(tmp_path / "demo-2" / "case").submissions) == 22

    operator, vendor = (
        (tmp_path / path).read_text().strip() for path in re.findall(r"\S+token\.txt", ran.stdout)
    )
    with live_server(tmp_path, f"sqlite:///{tmp_path}/greybox-data/greybox.db", worker=False) as server:
        assert {study["id"] for study in Party(server.client(), operator).items("/studies")} == {
            "demo",
            "demo-2",
        }
        assert len(Party(server.client(), vendor).items("/vendor/analyses")) >= 3


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_the_server_before_the_command_returns(tmp_path, number):
    with subprocess.Popen(
        COMMAND,
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as demo:
        url = wait_for(lambda: address(tmp_path / "demo" / "server.log"), "the server")
        demo.send_signal(number)
        assert b"Traceback" not in demo.communicate(timeout=PATIENCE_SECONDS)[1]
    assert demo.returncode != 0 and is_closed(url)


@pytest.mark.slow
def test_two_converters_that_are_stable_alone_and_unstable_together_are_retuned(tmp_path):
    ran = subprocess.run(
        [*COMMAND, "--hvdc"], cwd=tmp_path, capture_output=True, text=True, timeout=3 * PATIENCE_SECONDS
    )
    assert ran.returncode == 0, ran.stderr
    for case, delivered in (("North alone", "stable"), ("South alone", "stable"), ("Together", "unstable")):
        row = re.findall(rf"(?m)^{case} .*", ran.stdout)[-1]
        assert re.findall(r"(\w+), ", row) == [delivered, "stable"]
    assert float(re.findall(r"(-?[\d.]+)%", row)[-1]) >= 5
    for vendor, own, other in (("borealis", "North", "South"), ("corvid", "South", "North")):
        assert f"{vendor}: the mode, and its own {own}" in ran.stdout
        assert f"{vendor}: {own} f" in ran.stdout
        files = (tmp_path / "demo" / vendor).rglob("*.toml")
        assert not any(other in path.read_text("utf-8") for path in files)
