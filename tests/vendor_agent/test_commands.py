"""The vendor's other commands, against a live server."""

import ssl

import pytest
import trustme

from tests.support.exchange import Party
from tests.support.live import live_server, wait_for
from tests.support.vendor import Study, Vendor, battery_settings, battery_study, edit, run, small_network


@pytest.fixture
def parties(vendor_server, tmp_path):
    study, vendor = battery_study(vendor_server, tmp_path)
    vendor.json("sync")
    return study, vendor


def test_quality_feedback(parties):
    _, vendor = parties
    (info,) = wait_for(lambda: [i for i in vendor.json("quality") if i["feedback"] == "ready"])
    assert info["quality"]["order"] == 5
    assert "order 5" in vendor.run("quality", info["id"]).out
    assert vendor.run("quality", "absent").code == 4


def test_reads_analyses_and_the_report(parties, tmp_path):
    study, vendor = parties
    assert "Nobody" in vendor.run("reads").out
    assert (vendor.run("results").code, vendor.json("analyses")) == (4, [])
    study.analyse()
    assert [(r["role"], r["purpose"]) for r in vendor.json("reads")] == [("operator", "analysis")]
    (released,) = vendor.json("analyses")
    assert released["id"] in vendor.run("analyses").out and "B1" in vendor.run("reads").out
    assert vendor.run("report", "--out", tmp_path / "r.html").code == 0
    assert "B1" in (tmp_path / "r.html").read_text()


def test_withdrawal(parties):
    study, vendor = parties
    edit(vendor.config, lambda d: d["apparatus"]["B1"]["parameters"].update(kp=0.05))
    (receipt,) = vendor.json("sync")["receipts"]
    assert vendor.run("withdraw").code == 2
    assert len(vendor.json("withdraw", "--study", study.id, "--superseded")["withdrawn"]) == 1
    assert vendor.json("withdraw", receipt["id"])["withdrawn"] == [receipt["id"]]
    assert [r["state"] for r in vendor.json("receipts", "--all")] == ["withdrawn"] * 2
    assert [r["status"] for r in vendor.json("requests")] == ["open"]


def test_rotation_rewrites_the_token_file_or_prints_the_token(parties, vendor_server, monkeypatch):
    _, vendor = parties
    old = vendor.token_file.read_text()
    assert vendor.run("rotate-token").out == ""
    assert vendor.json("requests") and vendor.token_file.stat().st_mode & 0o077 == 0
    assert Party(vendor_server.client(), old).refused("GET", "/vendor/requests")["status"] == 401

    monkeypatch.setenv("GREYBOX_TOKEN", vendor.token_file.read_text())
    printed = run("rotate-token", "-c", vendor.config, "--server", vendor.url).out
    assert vendor.run("requests").code == 4
    vendor.token_file.write_text(printed)
    assert vendor.json("requests")


def test_server_token_private_ca_and_client_certificate_come_from_the_settings(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    client = authority.issue_cert("acme.test")
    client.cert_chain_pems[0].write_to_path(tmp_path / "client.pem")
    client.private_key_pem.write_to_path(tmp_path / "client.key")
    context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
    client.configure_cert(context)
    tls = {"tls_cert": tmp_path / "server.pem", "tls_client_ca": tmp_path / "ca.pem", "worker": False}
    with live_server(tmp_path / "server", **tls) as server:
        study = Study(server, small_network("acme"), verify=context)
        config = Vendor(study, "acme", battery_settings(tmp_path)).config
        keys = {
            "server": server.url,
            "token_file": "token.txt",
            "certificate_file": "client.pem",
            "key_file": "client.key",
        }
        config.write_text("".join(f'{key} = "{value}"\n' for key, value in keys.items()) + config.read_text())
        untrusted = run("sync", "-c", config)
        assert untrusted.code == 4 and "private CA" in untrusted.err
        config.write_text(f'ca_file = "ca.pem"\n{config.read_text()}')
        assert "Sent 1 submission" in run("sync", "-c", config).out
