import pytest

from tests.support.exchange import SmallStudy, open_exchange


@pytest.fixture(params=["sqlite", "postgresql"], scope="session")
def exchange(request, tmp_path_factory):
    """One server on each database. Tests share it, each with a study and vendors of its own."""
    if request.param == "sqlite":
        url = f"sqlite:///{tmp_path_factory.mktemp('store') / 'greybox.db'}"
    else:
        url = request.getfixturevalue("postgres").new_database()
    with open_exchange(url) as opened:
        yield opened


@pytest.fixture
def operator(exchange):
    return exchange.operator


@pytest.fixture
def study(exchange):
    return SmallStudy(exchange)
