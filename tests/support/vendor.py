"""A vendor at its terminal, and a study on a live server for it to answer."""

import io
import json
import secrets
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from importlib.resources import files
from unittest import mock

import numpy as np
import tomlkit

from shared_schema.result import Result
from shared_schema.submission import OperatingPoint
from tests.support.exchange import Party
from tests.support.live import wait_for
from vendor_agent.cli import main

OWN_MODEL = files("examples") / "own_model"
POINT = OperatingPoint(p_mw=40, q_mvar=0, v_pu=1)


@dataclass
class Ran:
    code: int
    out: str
    err: str


def run(*arguments, command=main):
    """`greybox-vendor`, or another command, in this process."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["greybox-vendor", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            command()
        except SystemExit as ended:
            code = ended.code
    assert "Internal error" not in err.getvalue(), err.getvalue()
    return Ran(code, out.getvalue(), err.getvalue())


def battery_settings(folder):
    """The shipped example of a vendor's own model, copied into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("battery.py", "vendor.toml"):
        shutil.copy(OWN_MODEL / name, folder)
    return folder / "vendor.toml"


def edit(path, change):
    document = tomlkit.parse(path.read_text())
    change(document)
    path.write_text(tomlkit.dumps(document))


def state_space_arrays(linear, parameters=()):
    """The nested fields of a .mat file, from a Linearised."""

    def matrices(space):
        return {"A": space.a, "B": space.b, "C": space.c, "D": space.d}

    def beside(name, step):
        model = linear.model.with_values({name: linear.values[name] + step})
        return matrices(type(linear).of(model, linear.operating_point).space)

    varied = {
        name: {"value": value, "step": step, "up": beside(name, step), "down": beside(name, -step)}
        for name in parameters
        for value in [linear.values[name]]
        for step in [1e-4 * value]
    }
    states = np.array(linear.space.states, object)
    fields = {**matrices(linear.space), "states": states, "base_mva": linear.base_mva}
    return {**fields, "parameters": varied} if varied else fields


def small_network(vendor):
    """B1 on two lines to a stiff source."""
    line = {"from": "grid", "to": "plant", "r": 0.06, "x": 0.6}
    return {
        "base_mva": 100,
        "nominal_hz": 50,
        "buses": [{"id": "grid", "type": "slack"}, {"id": "plant", "type": "pq"}],
        "branches": [{"id": "L1", **line}, {"id": "L2", **line}],
        "sources": [{"id": "S", "bus": "grid"}],
        "apparatus": [{"id": "B1", "bus": "plant", "vendor": vendor, "p_mw": 40}],
    }


class Vendor:
    """Runs commands with one settings file and one token."""

    def __init__(self, study, name, config):
        self.config, self.url = config, study.url
        self.token_file = config.parent / "token.txt"
        self.token_file.write_text(
            study.operator.post("/tokens", {"role": "vendor", "vendor": name, "study": study.id})["token"]
        )

    def run(self, *arguments):
        return run(*arguments, "--config", self.config, "--server", self.url, "--token-file", self.token_file)

    def json(self, *arguments):
        ran = self.run(*arguments, "--json")
        assert ran.code == 0, ran.err
        return json.loads(ran.out)


class Study:
    def __init__(self, server, network, settings=None, **client):
        self.url, self.id = server.url, f"study-{secrets.token_hex(4)}"
        self.operator = Party(server.client(**client), server.operator_token)
        self.path = f"/studies/{self.id}"
        self.operator.post("/studies", {"id": self.id, "network": network, "settings": settings or {}})

    def analyse(self):
        """Analyse and release. Gives the operator's result for the base case."""
        path = f"/analyses/{self.operator.post(f'{self.path}/analyses')['id']}"
        wait_for(lambda: self.operator.get(path)["status"] in ("done", "failed"), "the analysis")
        self.operator.post(f"{path}/release")
        return Result.model_validate(self.operator.get(f"{path}/result"))


def battery_study(server, folder, settings=None):
    study = Study(server, small_network("acme"), settings)
    return study, Vendor(study, "acme", battery_settings(folder))
