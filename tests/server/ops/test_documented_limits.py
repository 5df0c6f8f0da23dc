import re
from pathlib import Path

import pytest

from server.settings import Settings
from shared_schema import limits

PAGES = "".join(
    (Path(__file__).parents[3] / "docs" / p).read_text("utf-8") for p in ("security.md", "deployment.md")
)
UNITS = {"": 1, "MiB": 2**20, "GiB": 2**30}


def stated(name):
    """The figure in the second cell of the table row that names it."""
    (row,) = [line for line in PAGES.splitlines() if line.startswith("|") and f"`{name}`" in line]
    figure = re.match(r" ([\d,.e]+) ?(MiB|GiB|)", row.split("|")[2])
    return figure and float(figure[1].replace(",", "")) * UNITS[figure[2]]


@pytest.mark.parametrize(
    "name", [name for name in vars(limits) if name.isupper() and name != "MAX_BODY_BYTES"]
)
def test_each_limit_is_stated_as_it_is(name):
    assert stated(name) == getattr(limits, name)


@pytest.mark.parametrize("name", Settings.model_fields)
def test_each_setting_is_stated_with_its_default(name):
    default = Settings.model_fields[name].default
    assert stated(f"GREYBOX_{name.upper()}") == (default if type(default) in (int, float) else None)
