import os

import pytest

from tests.support.live import live_server


@pytest.fixture(scope="session")
def vendor_server(tmp_path_factory):
    """One server for all the vendor's tests; each makes a study of its own, and tokens confined to it."""
    with live_server(tmp_path_factory.mktemp("server"), requests_per_minute=10**6) as server:
        yield server


@pytest.fixture(autouse=True)
def _no_settings_from_the_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("GREYBOX_")]:
        monkeypatch.delenv(name)
