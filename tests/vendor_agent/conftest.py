import os
from contextlib import ExitStack

import pytest

from tests.support.live import live_server
from tests.support.seeding import seeded_blurring


@pytest.fixture(scope="session")
def vendor_server(tmp_path_factory):
    """One server for all the vendor's tests; each makes a study of its own, and tokens confined to it."""
    with ExitStack() as running:
        with seeded_blurring():
            folder = tmp_path_factory.mktemp("server")
            server = running.enter_context(live_server(folder, requests_per_minute=10**6))
        yield server


@pytest.fixture(autouse=True)
def _no_settings_from_the_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("GREYBOX_")]:
        monkeypatch.delenv(name)
