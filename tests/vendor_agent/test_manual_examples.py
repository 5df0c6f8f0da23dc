"""The examples in the vendor's pages run."""

import re
import tomllib
from pathlib import Path

from tests.support.vendor import POINT
from vendor_agent import make_submission
from vendor_agent.settings import Settings, SettingsFile
from vendor_agent.sources import open_sources

DOCS = Path(__file__).resolve().parents[2] / "docs"


def example(page, language):
    (block,) = re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"))
    return block


def test_the_python_examples():
    names = {}
    exec(example("vendor.md", "python") + example("models.md", "python"), names)
    assert [s.parameter for s in names["submission"].sensitivities] == ["k1"]
    assert make_submission(names["Coil"](100, 50, {"X": 0.2}), "C", POINT).nominal_hz == 50


def test_the_settings_examples():
    inverter, fixed = (
        SettingsFile.model_validate(tomllib.loads(example(page, "toml")))
        for page in ("vendor.md", "models.md")
    )
    assert open_sources(Settings(Path(), inverter))["A29"].values["fidq"] == 220
    assert len(fixed.apparatus["A11"].other_points) == 1
