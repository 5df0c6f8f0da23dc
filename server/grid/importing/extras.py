"""The heavy libraries of the `grid` extra, loaded only for a file that needs them."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from shared_schema.errors import Code, GreyboxError, InputError

_SHOWN_LENGTH = 300


@contextmanager
def library(module: str, source: str, advice: str = "") -> Iterator[Any]:
    """Yields the module, with its chatter silenced. Whatever it raises is reported as the file's fault."""
    package = module.partition(".")[0]
    for name in (package, package.removeprefix("py")):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            loaded = import_module(module)
        except ImportError:
            cure = """install the grid extra with pip install ".[grid]" in the project's folder"""
            raise InputError(f"{source}: reading this needs {package}; {cure}", Code.MISSING_EXTRA) from None
        try:
            yield loaded
        except GreyboxError:
            raise
        except Exception as error:  # Given faulty data, these libraries raise errors of any kind.
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:_SHOWN_LENGTH]
            raise InputError(
                f"{source}: {package} cannot read it ({cause}){advice}", Code.MALFORMED_FILE
            ) from None
