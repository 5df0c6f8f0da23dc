import pytest

from tests.support.exchange import SmallStudy, open_exchange


@pytest.fixture(scope="session")
def exchange(tmp_path_factory):
    with open_exchange(f"sqlite:///{tmp_path_factory.mktemp('store') / 'greybox.db'}") as opened:
        yield opened


@pytest.fixture
def study(exchange):
    return SmallStudy(exchange)
