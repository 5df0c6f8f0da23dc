import pytest

import greybox
from tests.support.whitebox_grids import generate


@pytest.fixture(scope="package")
def case():
    grid = generate(0, source="weak")
    return greybox.Case(grid.network, grid.submissions(sensitivities=True))
