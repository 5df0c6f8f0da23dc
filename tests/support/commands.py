"""Runs the operator's command in this process, through the same entry point as the installed one."""

import contextlib
import io
import json
import sys
import warnings
from dataclasses import dataclass
from unittest import mock

from server.cli import execute


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def greybox(*arguments, expect=0):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["greybox", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        try:
            execute()
        except SystemExit as stop:
            outcome = Outcome(stop.code or 0, out.getvalue(), err.getvalue())
    assert outcome.code == expect, outcome
    return outcome
