"""The typed client, against a live server."""

import inspect
import io
import pkgutil
import zipfile
from importlib import import_module

import pytest
from fastapi import APIRouter

import greybox
from server.api import compliance, operator, own_token
from tests.server.grid.dynamics.samples import VALUES
from tests.support import outage_grids
from tests.support.live import live_server
from tests.support.network_files import random_network, raw_text


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with live_server(tmp_path_factory.mktemp("client")) as running:
        yield running


@pytest.fixture
def client(server, monkeypatch):
    monkeypatch.setenv("GREYBOX_SERVER", server.url)
    monkeypatch.setenv("GREYBOX_TOKEN", server.operator_token)
    with greybox.Client() as connected:
        yield connected


def operator_routes():
    own = [import_module(m.name) for m in pkgutil.iter_modules(operator.__path__, f"{operator.__name__}.")]
    routers = (value for module in (*own, compliance, own_token) for value in vars(module).values())
    return [route for router in routers if isinstance(router, APIRouter) for route in router.routes]


@pytest.mark.parametrize("route", operator_routes(), ids=lambda route: route.name)
def test_each_route_has_its_method(route):
    source = inspect.getsource(getattr(greybox.Client, route.name))
    path = "/".join(
        "{}" if part.startswith("{") else part for part in route.path.removeprefix("/api/v1").split("/")
    )
    (method,) = route.methods
    assert f'"{path}"' in source
    assert f'"{method}"' in source or any(
        call in source for call in {"GET": ("_get(", "_list("), "DELETE": ("_delete(",)}[method]
    )


def test_a_study_from_its_network_to_its_erasure(client):
    network = outage_grids.machine_ring().network
    assert client.create_study("ring #1", network).buses == 4
    study = client.list_studies()[0].id
    assert client.get_network(study) == network
    scenarios = client.add_scenarios(study, greybox.NewScenarios(branches=["L13"]))
    analysis = client.wait(client.start_analysis(study))
    result, local = client.get_result(analysis.id), greybox.analyse(network)
    assert [m.damping_ratio for m in result.modes] == pytest.approx(
        [m.damping_ratio for m in local.modes], abs=1e-6
    )
    assert [run.scenario for run in client.list_runs(analysis.id)] == [None, "outage-L13"]
    assert len(client.get_analysed_network(analysis.id, "outage-L13").branches) == 4
    assert client.get_compliance(analysis.id).verdict == client.list_verdicts(study)[0].verdict
    assert client.get_comparison(analysis.id, analysis.id, scenario="outage-L13").network_changed
    assert (
        client.get_admittance(analysis.id, "G1").apparatus == client.get_terminal(analysis.id, "G1").apparatus
    )
    assert client.get_step_response(analysis.id, "G1", axis="q", duration_s=0.5).axis == "q"
    assert client.try_change(analysis.id, greybox.Change(scale={"G1": 1.1})).exact
    assert client.export_analysis(analysis.id, table="participants").count(b"G2") > 1
    assert (
        "network.json" in zipfile.ZipFile(io.BytesIO(client.export_analysis(analysis.id, "case"))).namelist()
    )
    job = client.wait(client.start_screening(study, greybox.ScreenRequest(apparatus="G1", confirm=0)))
    assert len(client.get_screening_result(job.id).outages) == 5
    assert len(scenarios) == 1
    assert [entry.study for entry in client.list_audit_entries(action="study.create")] == [study]
    client.delete_study(study)
    with pytest.raises(greybox.ServerError) as caught:
        client.get_study(study)
    assert caught.value.code == greybox.Code.NOT_FOUND


def test_tokens(client, server):
    issued = client.create_token("compliance", label="pipeline")
    with greybox.Client(server.url, issued.token) as pipeline:
        assert pipeline.get_own_token().id == issued.id
        client.revoke_token(issued.id)
        with pytest.raises(greybox.ServerError):
            pipeline.get_own_token()
    with pytest.raises(greybox.InputError, match="required for the vendor role"):
        client.create_token("vendor")


def test_an_import_on_the_server_equals_a_local_one(client, tmp_path):
    network, raw, dyr = random_network(1, shifts=False), tmp_path / "g.raw", tmp_path / "g.dyr"
    raw.write_text(raw_text(network))
    dyr.write_text(f"{network.apparatus[0].bus} 'GENROU' 1 {VALUES['GENROU']} /\n")
    remote = client.import_network(raw, greybox.ImportOptions(name="north"), dyr=dyr).network
    assert remote.apparatus == greybox.import_network(raw, dyr=dyr).network.apparatus
    assert (remote.name, remote.apparatus[0].dynamics.records[0].model) == ("north", "GENROU")
