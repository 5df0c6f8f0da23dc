"""`sync` when the operator wants more than it has: closer samples, better data, or other content."""

import numpy as np
import pytest

from shared_schema.base import Band
from shared_schema.disclosed.request import RequestNeed
from tests.support.vendor import battery_study
from vendor_agent.client import Client


@pytest.fixture
def parties(vendor_server, tmp_path):
    return battery_study(vendor_server, tmp_path)


def reopen(monkeypatch, **need):
    """The server's own requests, as they are after an analysis that lacked something."""
    listed, changes = Client.requests, {"status": "open", "needs": [RequestNeed(**need)]}
    monkeypatch.setattr(Client, "requests", lambda *a: [r.model_copy(update=changes) for r in listed(*a)])


def test_a_need_for_samples_is_met_in_its_band(parties, monkeypatch):
    def samples_in_band():
        (planned,) = parties[1].json("sync", "--dry-run")["would_send"]
        hz = np.array(planned["submission"]["frequency_hz"])
        return np.count_nonzero((hz > 10) & (hz < 100))

    before = samples_in_band()
    reopen(monkeypatch, what="samples", band=Band(low_hz=10.0, high_hz=100.0), message="More samples.")
    assert samples_in_band() > 3 * before


def test_a_need_that_the_same_data_cannot_meet_is_told_to_the_vendor(parties, monkeypatch):
    _, vendor = parties
    assert "derivatives" in " ".join(vendor.run("sync").out.split())
    reopen(monkeypatch, what="accuracy", message="A more accurate scan is needed.")
    again = vendor.json("sync")
    assert again["receipts"] == []
    assert [note for note in again["notes"] if note.startswith("B1 at") and "more accurate" in note]


def test_rejected_content_is_reported_with_its_reason_and_holds_up_nothing_else(parties):
    study, vendor = parties
    (receipt,) = vendor.json("sync")["receipts"]
    study.operator.post(f"/submissions/{receipt['id']}/reject", {"reason": "Wrong firmware"})
    study.operator.post(
        f"{study.path}/scenarios", {"scenarios": [{"name": "low", "dispatch": {"B1": {"p_mw": 5}}}]}
    )
    ran = vendor.run("sync")
    assert (ran.code, "Sent 1 submission" in ran.out) == (2, True)
    assert "Wrong firmware" in " ".join(ran.err.split())
