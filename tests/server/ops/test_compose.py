"""The Compose file is checked against its specification, and its commands are run as plain processes."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest
import trustme
import yaml
from packaging.requirements import Requirement
from sqlalchemy import make_url

from server.settings import Settings
from tests.support.live import LiveServer, Process, greybox
from tests.support.postgres import find_programs, free_port
from tests.support.workload import Study

ROOT = Path(__file__).parents[3]
COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
# The file itself decides these.
FIXED = ("database_url", "worker", "tls_cert", "tls_key")
PASSED_ON = {f"GREYBOX_{name.upper()}" for name in Settings.model_fields if name not in FIXED}


def compose_command():
    for command in (["docker", "compose"], ["docker-compose"]):
        if (
            shutil.which(command[0])
            and not subprocess.run([*command, "version"], capture_output=True).returncode
        ):
            return command
    pytest.skip("Docker Compose is not installed")


@pytest.mark.parametrize("name", ["api", "worker"])
def test_every_setting_is_passed_on(name):
    assert {key for key, value in SERVICES[name]["environment"].items() if value is None} == PASSED_ON


def test_compose_gives_the_containers_the_settings_in_the_env_file_and_no_other_secret(tmp_path):
    given = {name: f"value-{number}" for number, name in enumerate(sorted(PASSED_ON - {"GREYBOX_LOG_LEVEL"}))}
    secrets = {"DATABASE_PASSWORD": "plain", "DATABASE_ADMIN_PASSWORD": "mighty", "GREYBOX_TOKEN": "mighty"}
    lines = {**given, **secrets, "TLS_CERT_FILE": "chain.pem", "TLS_KEY_FILE": "key.pem"}
    (tmp_path / ".env").write_text("".join(f"{name}={value}\n" for name, value in lines.items()))
    shutil.copy(COMPOSE, tmp_path)
    clean = {name: value for name, value in os.environ.items() if not name.startswith("GREYBOX_")}
    command = [*compose_command(), "config", "--format", "json"]
    services = json.loads(subprocess.check_output(command, cwd=tmp_path, env=clean))["services"]
    for name in ("api", "worker"):
        received = services[name]["environment"]
        assert given.items() <= received.items() and received.get("GREYBOX_LOG_LEVEL") is None
        assert "mighty" not in received.values()


def test_the_image_has_the_servers_extras_at_pinned_versions_that_meet_the_floors():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = {name: wanted for name, wanted in project["optional-dependencies"].items() if name != "notebook"}
    assert f'deploy/constraints.txt "/source[{",".join(extras)}]"' in (ROOT / "Dockerfile").read_text()
    lines = (ROOT / "deploy/constraints.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    pins = dict(line.split("==") for line in lines)
    for group in (project["dependencies"], *extras.values()):
        for wanted in map(Requirement, group):
            assert pins.get(wanted.name, "0") in wanted.specifier, "run `./run dev bash deploy/pin`"


def test_it_meets_the_compose_specification():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


@pytest.mark.parametrize("name", SERVICES)
def test_no_secret_has_a_default_and_only_the_api_is_published(name):
    service = SERVICES[name]
    secrets = [value for key, value in service["environment"].items() if "PASSWORD" in key]
    assert secrets and all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", value) for value in secrets)
    assert ("ports" in service) == (name == "api")


def test_the_image_is_not_root_and_its_context_holds_every_package():
    assert re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == [
        SERVICES["api"]["user"]
    ]
    packages = {path.parent.name for path in ROOT.glob("*/__init__.py")}
    assert {f"!{package}" for package in packages} <= set((ROOT / ".dockerignore").read_text().split())


def test_its_commands_serve_an_analysis_over_tls(postgres, tmp_path):
    password = "a p@ss/word'%"
    setup = [find_programs() / "psql", "-v", "ON_ERROR_STOP=1", "-f", ROOT / "deploy/create-database.sql"]
    subprocess.run(
        [*setup, postgres.url("postgres")], env={**os.environ, "DATABASE_PASSWORD": password}, check=True
    )
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "tls_cert")
    certificate.private_key_pem.write_to_path(tmp_path / "tls_key")
    port = free_port()
    outside_a_container = {
        "@db/": f"@127.0.0.1:{make_url(postgres.url('')).port}/",
        "/run/secrets": str(tmp_path),
        "0.0.0.0": "127.0.0.1",
        "8443": str(port),
    }

    def local(text):
        return re.sub(
            "|".join(map(re.escape, outside_a_container)), lambda m: outside_a_container[m[0]], text
        )

    url = local(SERVICES["api"]["environment"]["GREYBOX_DATABASE_URL"])
    api = LiveServer(tmp_path, url, PGPASSWORD=password)
    api.arguments = [local(word) for word in SERVICES["api"]["command"][1:]]
    worker = Process(tmp_path, url, SERVICES["worker"]["command"][1:], PGPASSWORD=password)
    with ExitStack() as stack:
        for process in (api, worker):
            stack.push(process.start())
        made = greybox(url, "token", "create", "--role", "operator", PGPASSWORD=password)
        for process, name in ((api, "api"), (worker, "worker")):
            process.wait_until_ready()
            check = [local(word) for word in SERVICES[name]["healthcheck"]["test"][2:]]
            subprocess.run([sys.executable, *check], env=process.env, check=True)
        api.operator_token = made.stdout.strip()
        authority.configure_trust(api.trust)
        study = Study.of_a_coil(api)
        assert study.result(study.start())["stability"] == "stable"
        assert "max-age" in study.operator.get("/healthz").headers["Strict-Transport-Security"]
        assert (api.stop(), worker.stop()) == (0, 0)
