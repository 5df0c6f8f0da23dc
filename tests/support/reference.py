"""The reference material beside the checkout. A test that asks for it skips where it is absent."""

import importlib.util
import json
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the reference material ../shared/{relative} is absent")
    return path


def score(case, result, folder="cases"):
    """Score a result document (a dict) against a reference case's known answer."""
    spec = importlib.util.spec_from_file_location("score", shared("tools/score.py"))
    tool = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(tool)
    return tool.score(json.loads(shared(f"{folder}/{case}/expected.json").read_text()), result)
