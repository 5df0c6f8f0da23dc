"""Makes the servers that a test starts blur their views in the same way every time."""

import os
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def seeded_blurring():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parent / "seeded"), os.pathsep)
        yield
