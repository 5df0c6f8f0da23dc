"""`greybox requests`: a case folder asks for what a study would."""

import json

import pytest

from tests.support import resonance
from tests.support.commands import greybox
from tests.support.exchange import SmallStudy, open_exchange

SAME = ("apparatus", "operating_point", "ports", "band", "required_band", "max_step_hz", "status")


def written(folder, *flags):
    greybox("requests", folder, "--out", folder / "requests.json", *flags)
    return json.loads((folder / "requests.json").read_text())["items"]


def test_a_folder_asks_for_exactly_what_a_study_does(tmp_path):
    with open_exchange(f"sqlite:///{tmp_path}/store.db") as exchange:
        study = SmallStudy(exchange)
        scenario = {"name": "more", "dispatch": {study.unit["a"]: {"p_mw": 60}}}
        study.add_scenarios(scenario, branch_outages=True)
        ercot = next(pack for pack in exchange.operator.items("/rule-packs") if pack["name"] == "ercot")
        settings = {"band": {"low_hz": 1, "high_hz": 100}, "rules": ercot}
        exchange.operator.call("PATCH", f"{study.path}/settings", settings)
        (tmp_path / "apparatus").mkdir()
        (tmp_path / "apparatus/a.json").write_text(json.dumps(study.submission("a")))
        study.submit("a")
        served = study.requests("a")
    (tmp_path / "network.json").write_text(json.dumps(study.network))
    (tmp_path / "more.json").write_text(json.dumps([scenario]))
    flags = (
        "--scenarios",
        tmp_path / "more.json",
        "--outages",
        "--rules",
        "ercot",
        "--from-hz",
        1,
        "--to-hz",
        100,
    )
    local = written(tmp_path, "--vendor", study.vendor["a"], *flags)
    assert {request["status"] for request in local} == {"open", "answered"}
    assert [[r[field] for field in SAME] for r in local] == [[r[field] for field in SAME] for r in served]
    assert not [name for name in study.kept_from("a") if name in json.dumps(local)]
    assert "rivals" in greybox("requests", tmp_path, "--out", tmp_path / "all.json").err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--vendor", "stranger"), "are: maker"),
        (("--from-hz", 5000), "band"),
        (("--rules", "absent"), "absent"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(tmp_path, flags, cause):
    folder = resonance.write(tmp_path / "case", resonance.case())
    assert cause in greybox("requests", folder, "--out", tmp_path / "r.json", *flags, expect=2).err
    assert not (tmp_path / "r.json").exists()
