"""The forms of a study: its path, invitations, vendors, stand-ins, notes, rules and scenarios."""

import re

import pytest

from tests.support.exchange import SmallStudy
from tests.support.pages import Reader, words

OWN_PACK = b"""name = "ours"
version = "1"
[[rules]]
id = "stable"
kind = "stability"
"""


@pytest.fixture
def console(exchange):
    return Reader(exchange.client, exchange.operator.token)


def next_step(console, study):
    found = re.search(
        r'aria-current="step">.*?<h3>(.*?)<', console.get(f"/console{study.path}").text, re.DOTALL
    )
    return found and found[1]


def network_of(study):
    return study.operator.get(f"{study.path}/network")


def test_the_path_always_points_to_the_next_step(console, study):
    here = f"/console{study.path}"
    study.submit_all()
    assert next_step(console, study) == "Choose the rules and the band"
    console.post(f"{here}/settings", {"pack": "default", "low_hz": "1", "high_hz": "400"})
    assert next_step(console, study) == "Screen the outages and choose scenarios"
    console.post(f"{here}/scenario", {"name": "out", "outage": study.line("ab")})
    assert next_step(console, study) == "Analyse"
    analysis = console.post(f"{here}/analyses").headers["Location"].rpartition("/")[2]
    assert "An analysis is under way" in console.read(here)
    study.exchange.run_jobs(analysis)
    assert next_step(console, study) == "Read the verdict, and try a what-if"
    console.post(f"/console/analyses/{analysis}/release")
    assert next_step(console, study) is None
    console.post(f"{here}/scenario", {"name": "more", "load_scale": "1.1"})
    assert next_step(console, study) == "Analyse"
    console.post(f"{here}/scenarios/more/remove")
    assert next_step(console, study) is None
    study.submit("a", 0.05)
    assert next_step(console, study) == "Analyse"
    assert "does not cover the present grid" in console.read(here)


def test_an_invitation_is_one_link_that_works_once(console, study):
    answer = console.post(f"/console{study.path}/invitations", {"vendor": study.vendor["a"]})
    link = re.search(r'class="secret">http://testserver(.*?)<', answer.text)[1]
    guest = Reader(study.exchange.client)
    assert study.vendor["a"] in guest.read(link) and study.id in guest.read(link)
    assert guest.post(link, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403

    accepted = guest.post(link)
    guest.cookie = accepted.headers["Set-Cookie"].partition(";")[0]
    assert study.unit["a"] in guest.read("/portal")
    assert guest.get("/console").status_code == 403
    token = re.search(r'class="secret">(.*?)<', accepted.text)[1]
    assert study.unit["a"] in Reader(study.exchange.client, token).read("/portal")
    for again in (guest.get(link), guest.post(link)):
        assert (again.status_code, "has been used" in again.text) == (401, True)


def test_a_vendor_and_a_stand_in_are_edited(console, study):
    here, unit = f"/console{study.path}", study.unit["b"]
    edit = {"name": unit, "vendor": f"heir-{study.tag}", "kind": "source", "r": "0.02", "x": "-1"}
    refused = console.post(f"{here}/apparatus", edit)
    assert (refused.status_code, f'value="heir-{study.tag}"' in refused.text) == (422, True)
    assert study.operator.get(study.path)["revision"] == 1

    console.post(f"{here}/apparatus", edit | {"x": "0.3"})
    changed = network_of(study)["apparatus"][1]
    assert (changed["vendor"], changed["stand_in"]["x"]) == (f"heir-{study.tag}", 0.3)
    found = console.read(f"{here}/vendors", find="HEIR").partition("Find")[2]
    assert "Stand-in: source" in found and study.unit["a"] not in found
    console.post(f"{here}/apparatus", edit | {"kind": ""})
    assert network_of(study)["apparatus"][1].get("stand_in") is None


def test_only_apparatus_with_no_vendor_get_stand_ins_at_once(console, study):
    units = study.network["apparatus"]
    units[0] |= {"vendor": "unassigned", "technology": "inverter"}
    units[1] |= {"vendor": "unassigned"}
    study.operator.call("PUT", f"{study.path}/network", study.network)
    assert "No vendor can be asked for" in console.read(f"/console{study.path}")
    console.post(f"/console{study.path}/stand-ins")
    kinds = [(unit.get("stand_in") or {}).get("kind") for unit in network_of(study)["apparatus"]]
    assert kinds == ["grid-following", "generic", None]


def test_import_notes_stay_on_the_page_and_are_edited(console, exchange):
    notes = [{"code": "dropped", "message": "A relay was dropped", "warning": True}]
    study = SmallStudy(exchange, network=lambda network: network | {"import_notes": notes})
    here = f"/console{study.path}"
    assert "Warning. A relay was dropped" in console.read(here)
    edit = {
        "revision": "1",
        "position": "0",
        "message": "The relay\r\nis out of service",
        "kind": "assumption",
    }
    console.post(f"{here}/notes", edit)
    assert console.post(f"{here}/notes", edit | {"remove": "yes"}).status_code == 409
    console.post(f"{here}/notes", {"revision": "2", "message": "<u>Winter peak", "kind": "warning"})
    kept = [(note["message"], note["warning"]) for note in network_of(study)["import_notes"]]
    assert kept == [("The relay is out of service", False), ("<u>Winter peak", True)]
    console.post(f"{here}/notes", {"revision": "3", "position": "0", "remove": "yes"})
    text = console.read(f"{here}/network")
    assert "<u>Winter peak" in text and "relay" not in text


def test_the_downloaded_network_is_the_studys(console, study):
    files = {"network": ("network.json", console.get(f"/console{study.path}/network.json").content)}
    assert console.post(f"/console{study.path}/network", files=files).status_code in (200, 303)
    assert study.operator.get(study.path)["revision"] == 1


def test_the_rules_and_the_band_reach_the_requests(console, study):
    here, band = f"/console{study.path}/settings", {"low_hz": "1", "high_hz": "1000"}
    refused = console.post(here, {"pack": "default", "low_hz": "50", "high_hz": "5"})
    assert (refused.status_code, 'name="low_hz" value="50"' in refused.text) == (422, True)
    assert console.post(here, {"pack": "../default", **band}).status_code == 422
    assert "bad.toml" in words(console.post(here, band, files={"pack_file": ("bad.toml", b"name = ")}).text)

    console.post(here, {"pack": "default", **band}, files={"pack_file": ("ours.toml", OWN_PACK)})
    assert 'value="own pack" checked' in console.get(here).text
    console.post(here, {"pack": "own pack", **band, "high_hz": "900"})
    assert study.operator.get(study.path)["settings"]["rules"]["name"] == "ours"
    assert study.requests("a")[0]["band"] == {"low_hz": 1, "high_hz": 900}


def test_outages_with_no_power_flow_are_set_apart_in_one_step(console, study):
    study.submit_all()
    here, radial = f"/console{study.path}", f"outage-{study.line('sc')}"
    console.post(f"{here}/scenarios")
    analysed, _, apart = console.read(f"{here}/scenarios").partition("Set apart")
    assert radial in apart and radial not in analysed
    assert (
        f"set apart and not judged, for splitting the grid or having no power flow: {radial}"
        in console.read(f"/console/analyses/{study.analyse()}")
    )
    console.post(f"{here}/unsolved", {"take_back": "yes"})
    assert "1 scenario has no power flow" in console.read(f"{here}/scenarios")
    console.post(f"{here}/unsolved")
    assert "no power flow." not in console.read(f"{here}/scenarios")

    started = console.post(f"{here}/analyses", {"scope": "base"}).headers["Location"]
    assert study.operator.get(started.removeprefix("/console"))["runs"] == 1
    console.post(f"{here}/scenarios/{radial}/remove")
    assert study.operator.get(study.path)["scenarios"] == 3
    console.post(f"{here}/scenarios/remove")
    assert study.operator.get(study.path)["scenarios"] == 0


def test_a_scenario_of_ones_own_is_added_or_refused_as_typed(console, study):
    here, line, unit = f"/console{study.path}/scenario", study.line("sa"), study.unit["a"]
    for mistake in ({}, {"outage": "absent"}, {"p_mw": "5"}, {"apparatus": unit}, {"compensated": line}):
        refused = console.post(here, {"name": "winter", **mistake})
        assert (refused.status_code, 'value="winter"' in refused.text) == (422, True)
    console.post(
        here,
        {
            "name": "winter",
            "apparatus": unit,
            "p_mw": "0",
            "compensated": line,
            "compensation": "30",
            "category": "P1",
        },
    )
    [added] = study.operator.items(f"{study.path}/scenarios")
    assert added["scenario"]["compensation"] == {line: 0.3}
    assert added["scenario"]["category"] == "P1"
    assert added["scenario"]["dispatch"][unit]["p_mw"] == 0


def test_a_plant_is_added_or_refused_by_the_forms_own_labels(console, study):
    here = f"/console{study.path}/plants"
    plant = {"id": " farm ", "vendor": f"maker-{study.tag}", "bus": study.bus("c"), "p_mw": "10"}
    mistakes = {
        "Bus": {"bus": "absent"},
        "Transformer's rating (MVA)": {"transformer.x": "0.1"},
        "Active power (MW)": {"p_mw": "1,5"},
        "Reactive power (Mvar)": {"q_mvar": "1", "v_pu": "1.01"},
    }
    for label, mistake in mistakes.items():
        refused = console.post(here, plant | mistake)
        assert refused.status_code == 422
        assert f"{label} :" in words(re.search(r'role="alert">.*?</div>', refused.text, re.DOTALL)[0])
        assert 'value=" farm "' in refused.text
    assert console.post(here, plant | {"p_mw": "1e6"}).status_code == 422
    assert study.operator.get(study.path)["revision"] == 1

    console.post(here, plant | {"transformer.mva": "20"})
    network = network_of(study)
    assert (network["apparatus"][-1]["id"], network["apparatus"][-1]["new"]) == ("farm", True)
    assert network["branches"][-1]["x"] == pytest.approx(0.12 * 100 / 20)
    assert 'value="connection" checked' in console.get(f"/console{study.path}/settings").text

    console.post(f"/console{study.path}/restore", {"revision": "1"})
    assert network_of(study) == study.operator.get(f"{study.path}/network", revision=1)
    assert console.post(f"/console{study.path}/restore", {"revision": "9"}).status_code == 404
