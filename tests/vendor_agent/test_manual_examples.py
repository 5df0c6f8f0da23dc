"""The examples in the vendor's pages run."""

import re
import tomllib
from pathlib import Path

import vendor_agent
from tests.support.vendor import POINT
from vendor_agent import make_submission
from vendor_agent.settings import Settings, SettingsFile
from vendor_agent.sources import open_sources

DOCS = Path(__file__).resolve().parents[2] / "docs"


def examples(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"))


def test_the_python_examples():
    names = {}
    exec("".join(examples("vendor.md", "python") + examples("models.md", "python")), names)
    assert [s.parameter for s in names["submission"].sensitivities] == ["k1"]
    assert names["from_matrices"].spectrum == names["submission"].spectrum
    assert names["from_samples"].quantity == "impedance"
    assert make_submission(names["Coil"](100, 50, {"X": 0.2}), "C", POINT).nominal_hz == 50
    assert make_submission(names["Cable"](100, 50), "C", {"near": POINT, "far": POINT}).width == 2


def test_the_settings_examples():
    inverter, converter, fixed = (
        SettingsFile.model_validate(tomllib.loads(text))
        for page in ("vendor.md", "models.md")
        for text in examples(page, "toml")
    )
    assert open_sources(Settings(Path(), inverter))["A29"].values["fidq"] == 220
    assert [port.kind for port in converter.apparatus["H1"].ports] == ["ac", "dc"]
    assert len(fixed.apparatus["A11"].other_points) == 1


def test_the_guide_lists_every_public_name():
    table = (DOCS / "vendor.md").read_text("utf-8").partition("names are public")[2]
    listed = re.findall(r"`(\w+)", " ".join(re.findall(r"(?m)^\| (.*?) \|", table)))
    assert sorted(listed) == sorted(vendor_agent.__all__)
