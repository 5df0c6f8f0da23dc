"""The settings file, through the commands that need no server: `export` and `init`."""

import json
import re

import numpy as np
import pytest
from scipy.io import savemat

from shared_io.documents import read_document
from shared_schema.submission import Submission
from tests.support.vendor import POINT, battery_settings, edit, run, state_space_arrays
from vendor_agent.models.classes import REFERENCE_MODELS
from vendor_agent.settings import read_settings
from vendor_agent.sources import open_sources


def exported(config, *arguments):
    ran = run("export", "-c", config, "--out", config.parent / "out", "--json", *arguments)
    assert ran.code == 0, ran.err
    return [read_document(Submission, path) for path in json.loads(ran.out)]


def refusal(config):
    ran = run("export", "-c", config, "--out", config.parent / "out")
    assert ran.code == 2 and not (config.parent / "out").exists()
    return ran.err


@pytest.fixture
def config(tmp_path):
    return battery_settings(tmp_path)


def test_each_parameter_is_sent_by_name_under_an_alias_or_not_at_all(config):
    (aliased,) = exported(config)
    edit(config, lambda d: d["apparatus"]["B1"].update(aliases={}, share=["kp"]))
    (named,) = exported(config)
    edit(config, lambda d: d["apparatus"]["B1"].update(share=[]))
    (private,) = exported(config)
    assert [(s.parameter, s.value) for s in aliased.sensitivities + named.sensitivities] == [
        ("k1", None),
        ("kp", 0.08),
    ]
    np.testing.assert_allclose(aliased.sensitivities[0].blocks(), 0.08 * named.sensitivities[0].blocks())
    assert private.sensitivities == [] and private.spectrum == named.spectrum
    assert not re.search(r"kp|Battery|battery|angle", aliased.model_dump_json())


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: re.sub(
            r"apparatus|parameters|base_mva|p_mw|aliases", lambda m: m[0].upper(), text
        ).encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: f"# Réglages\n{text}".encode("cp1252"),
        lambda text: text.replace('"battery.py', "'.\\battery.py").replace('Battery"', "Battery'").encode(),
    ],
)
@pytest.mark.filterwarnings("ignore::shared_io.text.InputWarning")
def test_a_file_as_people_save_it_gives_the_same_submission(config, save):
    clean = exported(config)
    config.write_bytes(save(config.read_text()))
    assert exported(config) == clean


def test_an_empty_file_and_a_key_in_two_cases_are_refused(config):
    config.write_text(f"Nominal_Hz = 60\n{config.read_text()}")
    assert "Nominal_Hz" in refusal(config)
    config.write_text("")
    assert "no [apparatus.ID] table" in refusal(config)


def test_what_a_model_prints_stays_out_of_the_json(config):
    with (config.parent / "battery.py").open("a") as code:
        code.write("print('loaded')\n")
    assert len(exported(config)) == 1


def test_every_fault_of_the_file_is_reported_at_once(tmp_path):
    (config := tmp_path / "vendor.toml").write_text(
        'sever = "x"\n[apparatus.A]\nmodel = "grid-forming"\ntunable = { Dw = [2, 1] }\n'
        '[apparatus.B]\nmodel = "b.mat"\nparameters = { k = 1 }\n'
        '[apparatus.C]\n[apparatus.D]\nbase_mva = "1"\n'
    )
    message = refusal(config)
    for place in (
        "sever",
        "A.tunable.Dw",
        "A.base_mva",
        "B.operating_point",
        "B.parameters",
        "C: needs",
        "D.base_mva",
    ):
        assert place in message


def test_every_fault_of_the_models_is_reported_at_once(config):
    def spoil(document):
        table = document["apparatus"]["B1"]
        document["apparatus"]["B2"] = {**table.unwrap(), "model": "absent.py:M"}
        table.update(share=["kp", "Kq"], aliases={"kp": "X", "R": "a", "T": "a"}, tunable={"t": [0, 1]})

    edit(config, spoil)
    message = refusal(config)
    for cause in ("'Kq' is not", "also in `share`", "real name", "more than one", "'t' is not", "absent.py"):
        assert cause in message


def test_a_state_space_is_sampled_as_its_class_is(config):
    (from_class,) = exported(config)
    linear = open_sources(read_settings(config))["B1"].linearised(POINT, None)
    savemat(
        config.parent / "B1.MAT", state_space_arrays(linear, ["kp"]), do_compression=True, appendmat=False
    )
    table = {"model": "B1.MAT", "operating_point": POINT.model_dump(), "aliases": {"kp": "k1"}}
    edit(config, lambda d: d["apparatus"].update(B1=table))
    (from_file,) = exported(config)
    assert from_file.spectrum == from_class.spectrum
    np.testing.assert_allclose(
        from_file.sensitivities[0].blocks(), from_class.sensitivities[0].blocks(), atol=1e-6
    )
    edit(config, lambda d: d["apparatus"]["B1"].update(base_mva=60))
    assert "base_mva is 60, but 50 in" in run("export", "-c", config, "--out", config.parent / "other").err


def test_a_time_domain_scan_agrees_with_the_linearisation(config):
    (linear,) = exported(config, "--band-hz", 1, 200)
    edit(config, lambda d: d["apparatus"]["B1"].update(time_domain={}, aliases={}))
    (scanned,) = exported(config, "--band-hz", 1, 200)
    errors = np.linalg.norm(scanned.admittance() - linear.admittance(), axis=(1, 2))
    assert 0 < (errors / np.linalg.norm(linear.admittance(), axis=(1, 2))).max() < 0.01
    assert scanned.noise is not None


def test_an_apparatus_name_cannot_lead_out_of_the_folder(config):
    edit(
        config,
        lambda d: d.update(apparatus={name: d["apparatus"]["B1"].unwrap() for name in ("../b", "B", "b")}),
    )
    assert [s.apparatus for s in exported(config)] == ["../b", "B", "b"]
    assert sorted(p.name for p in (config.parent / "out").iterdir()) == [
        "%2E%2E%2Fb.json",
        "B.json",
        "b+2.json",
    ]


@pytest.mark.parametrize("model", REFERENCE_MODELS)
def test_init_lists_every_parameter_and_makes_up_no_figure(tmp_path, model):
    config = tmp_path / "vendor.toml"
    assert run("init", config, "--model", model, "--apparatus", 'Unit "7"').code == 0
    assert "base_mva: is required" in refusal(config)
    filled = re.sub(r"(?m)^# (\w+) = +#", r"\1 = 1 #", config.read_text()).replace(
        "# base_mva", "base_mva", 1
    )
    config.write_text(re.sub(r"(?m)^# (share|aliases|tunable)", r"\1", filled))
    assert (
        open_sources(read_settings(config))['Unit "7"'].values.keys()
        == REFERENCE_MODELS[model].declared().keys()
    )


def test_init_never_overwrites(config):
    before = config.read_bytes()
    assert run("init", config).code == 2
    assert config.read_bytes() == before
