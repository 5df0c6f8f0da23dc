"""The forms that reject, reuse and erase, as a reader of the pages meets them."""

from tests.support.pages import Reader, words


def readers(study):
    return (Reader(study.exchange.client, party.token) for party in (study.operator, study.party["a"]))


def test_a_rejection_is_made_and_lifted_in_the_console_and_read_in_the_portal(study):
    console, portal = readers(study)
    address = f"/submissions/{study.submit('a')['id']}"
    assert console.post(f"/console{address}/reject").status_code == 422
    console.post(f"/console{address}/reject", {"reason": "<b>wrong</b> base"})
    assert "<b>wrong</b> base" in portal.read(f"/portal{address}")
    assert "Rejected" in console.read(f"/console{study.path}/data")
    console.post(f"/console{address}/allow")
    assert "rejected" not in portal.read(f"/portal{address}")


def test_a_short_scan_is_explained_to_both_parties(study):
    console, portal = readers(study)
    receipt = study.submit("a", band=(0.05, 12))
    assert "from 5 to 45 Hz" in portal.read(f"/portal/submissions/{receipt['id']}")
    assert "Band too short" in console.read(f"/console{study.path}")


def test_a_withdrawal_shows_the_analyses_that_remain_until_the_operator_erases_them(study):
    console, portal = readers(study)
    address = f"/submissions/{study.submit_all()['a']['id']}"
    first, second = study.analyse(), study.analyse()
    portal.post(f"/portal{address}/withdraw")
    assert "holds withdrawn data" in console.read(f"/console{study.path}")
    console.post(f"/console/analyses/{first}/delete")
    text = portal.read(f"/portal{address}")
    assert second in text and first not in text
    console.post(f"/console{address}/analyses/delete")
    assert "No analysis holds" in portal.read(f"/portal{address}")


def test_retention_is_set_and_a_study_is_deleted_only_by_its_name(study):
    console, _ = readers(study)
    study.operator.call("PATCH", f"{study.path}/settings", {"automation": {"analyse": True}})
    assert "Budgets for automation" in console.read(f"/console{study.path}/data")
    for days, status, kept in [("30", 303, 30), ("soon", 422, 30), ("nan", 422, 30), ("", 303, None)]:
        assert console.post(f"/console{study.path}/retention", {"days": days}).status_code == status
        assert study.operator.get(study.path)["settings"]["retention_days"] == kept
    assert console.post(f"/console{study.path}/delete", {"name": "other"}).status_code == 422
    assert console.post(f"/console{study.path}/delete", {"name": study.id}).status_code == 303
    assert console.get(f"/console{study.path}").status_code == 404


def test_a_vendor_reuses_a_submission_and_sees_its_tokens(study):
    _, portal = readers(study)
    address, second = f"/portal/submissions/{study.submit('a')['id']}", f"second-{study.tag}"
    study.operator.post("/studies", {"id": second, "network": study.network})
    assert second in portal.read(address)
    assert "Every request is answered" in words(portal.post(f"{address}/reuse", {"study": second}).text)
    token = study.party["a"].token_id
    assert f"{token} this session" in portal.read("/portal/tokens")
    assert f"{token} Reuse" in portal.read("/portal/reads")
