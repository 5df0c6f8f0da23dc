import importlib
import pkgutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel

import shared_schema
from shared_schema.errors import InputError, Problem
from shared_schema.limits import MAX_FREQUENCIES, MAX_PROBLEMS
from shared_schema.network import Network
from shared_schema.options import Tolerance
from shared_schema.submission import Submission
from shared_schema.validation import validate
from tests.support.documents import network_data, submission_data


def findings(model, data):
    with pytest.raises(InputError) as caught:
        validate(model, data, "f.json")
    return {p.place.removeprefix("f.json, "): p.cause for p in caught.value.problems}


def test_every_model_refuses_unknown_fields():
    modules = [
        importlib.import_module(m.name)
        for m in pkgutil.walk_packages(shared_schema.__path__, "shared_schema.")
    ]
    models = {
        value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, BaseModel) and value is not BaseModel
    }
    assert len(models) > 40
    assert [model for model in models if model.model_config.get("extra") != "forbid"] == []


def test_a_submissions_faults_come_all_at_once():
    data = submission_data()
    data["spectrum"]["re"][3][1] = float("nan")
    data["spectrum"]["im"][5] = [1.0, 2.0]
    data["base_mva"] = "100"
    data["states"] = ["secret"]
    del data["quantity"]
    found = findings(Submission, data)
    assert set(found) == {"spectrum.re[3][1]", "spectrum.im[5]", "base_mva", "states", "quantity"}
    assert "NaN" in found["spectrum.re[3][1]"]
    assert "secret" not in str(found)


def test_arrays_must_match_the_frequencies():
    data = submission_data()
    data["sensitivities"] = [{"parameter": "k", **data["spectrum"]}] * 2
    data["spectrum"] = {"re": data["spectrum"]["re"][:-1], "im": data["spectrum"]["im"]}
    data["noise"] = [[0.1] * 4]
    assert set(findings(Submission, data)) == {"spectrum.re", "noise", "sensitivities[1].parameter"}


@given(st.permutations(range(12)), st.lists(st.integers(0, 11), max_size=3))
def test_order_and_exact_repeats_change_nothing(order, again):
    def built(hz):
        data = submission_data(hz)
        data["sensitivities"] = [{"parameter": "k", **data["spectrum"]}]
        return Submission(**data, noise=[[f] * 4 for f in data["frequency_hz"]])

    hz = np.geomspace(1, 100, 12)
    assert built(hz[order + again]) == built(hz)
    assert built(hz[order + again]).digest() == built(hz).digest()


def test_repeats_that_disagree_are_refused():
    data = submission_data()
    data["frequency_hz"][7] = data["frequency_hz"][2]
    assert findings(Submission, data) == {"frequency_hz[7]": "repeats frequency_hz[2] with other values"}


def test_a_singular_impedance_is_refused():
    data = submission_data()
    data["spectrum"]["re"][4] = data["spectrum"]["im"][4] = [0, 0, 0, 0]
    assert "singular" in findings(Submission, data)["spectrum.re[4]"]


def test_a_flood_of_unknown_fields_is_one_finding():
    data = submission_data()
    data["spectrum"] |= dict.fromkeys(map(str, range(5000)))
    assert list(findings(Submission, data).values()) == ["holds far more fields than a submission has"]


def test_too_many_frequencies_are_refused():
    assert "frequency_hz" in findings(Submission, submission_data(np.arange(MAX_FREQUENCIES + 1) + 1.0))


def test_the_digest_follows_content_and_not_spelling():
    data = submission_data()
    digest = Submission(**data).digest()
    assert Submission(**data | {"base_mva": 100.0, "sensitivities": []}).digest() == digest
    assert Submission.model_validate_json(Submission(**data).model_dump_json()).digest() == digest
    assert Submission(**data | {"quantity": "admittance"}).digest() != digest
    data["spectrum"]["im"][80][3] *= 1 + 1e-15
    assert Submission(**data).digest() != digest


def test_a_networks_faults_come_all_at_once():
    data = network_data()
    data["buses"].append({"id": "grid", "type": "pq"})
    data["branches"][0] |= {"to": "nowhere", "r": 0, "x": 0}
    data["apparatus"][0]["bus"] = "elsewhere"
    found = findings(Network, data)
    assert set(found) == {"buses[2].id", "branches[0].to", "branches[0].x", "apparatus[0].bus"}
    assert "'nowhere'" in found["branches[0].to"]


@pytest.mark.parametrize("name", ["", "a\x1b[31m", "a\x00", "\ud800", "x" * 201])
def test_names_hold_no_control_characters(name):
    assert set(findings(Network, network_data() | {"name": name})) == {"name"}


def test_a_later_schema_is_refused():
    assert set(findings(Network, network_data() | {"schema": 2})) == {"schema"}


def test_a_tolerance_can_only_be_tightened():
    assert set(findings(Tolerance, {"power_pu": 0.6, "voltage_pu": 0.05})) == {"power_pu"}


def test_a_long_list_of_findings_says_how_many_were_left_out():
    error = InputError("bad", problems=[Problem(str(n), "bad") for n in range(MAX_PROBLEMS + 50)])
    assert len(error.problems) == MAX_PROBLEMS
    assert str(error).endswith("and 51 more")
