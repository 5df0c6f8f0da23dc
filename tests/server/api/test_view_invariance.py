"""What a vendor is told does not depend on what other parties are called, or on any list's order."""

import copy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.exchange import SmallStudy

CANARY = "canary"
names = st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), max_size=12)


def alike(expected):
    """Equal but for rounding, which does depend on the order of the equations."""
    if isinstance(expected, dict):
        return {key: alike(value) for key, value in expected.items()}
    if isinstance(expected, list):
        return [alike(value) for value in expected]
    return pytest.approx(expected, rel=1e-5, abs=1e-6) if isinstance(expected, float) else expected


def told(study):
    requests = [{**request, "id": None} for request in study.requests("a")]
    return {**study.view("a", study.release()), "analysis": None, "requests": requests}


@pytest.fixture(scope="module")
def original(exchange):
    # With so small a share, vendor `a` takes part in the modes that `b` leads.
    study = SmallStudy(exchange, {"policy": {"min_share": 1e-5}})
    study.add_scenarios({"name": "weak", "outages": [study.line("sb")]})
    documents = {key: study.submission(key) for key in "bc"}
    study.submit_all()
    expected = told(study)
    assert len(expected["modes"]) == 8 and expected["findings"]
    return study, documents, expected


@settings(max_examples=8)
@given(words=st.lists(names, min_size=5, max_size=5), merged=st.booleans(), shuffler=st.randoms())
def test_renaming_reordering_or_merging_the_others_changes_no_view(
    exchange, original, words, merged, shuffler
):
    study, documents, expected = original
    labels = [f"{word}{CANARY}{index}" for index, word in enumerate(words)]
    vendors = {"b": labels[0], "c": labels[0 if merged else 1]}
    units = {"b": labels[2], "c": labels[3]}
    network = copy.deepcopy(study.network)
    for key, unit in zip("bc", network["apparatus"][1:], strict=True):
        unit.update(id=units[key], vendor=vendors[key])
    for field in ("apparatus", "buses", "branches"):
        shuffler.shuffle(network[field])
    exchange.operator.call("PUT", f"{study.path}/network", network)
    for key in shuffler.sample("bc", 2):
        sensitivities = [{**documents[key]["sensitivities"][0], "parameter": labels[4]}]
        document = {**documents[key], "apparatus": units[key], "sensitivities": sensitivities}
        exchange.party("vendor", vendor=vendors[key]).post(f"/vendor{study.path}/submissions", document)

    assert told(study) == alike(expected)
    listings = [study.party["a"].items(f"/vendor/{name}") for name in ("analyses", "submissions", "reads")]
    assert CANARY not in str(listings)
