"""Starts the installed commands, once it is sure that none of a user's files stands in for our packages."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from shared_schema.errors import ExitCode

_INSTALLED = Path(__file__).resolve().parents[1]


def require_own(package: str) -> None:
    """Raise ImportError if `import package` would find somebody else's code. That code is not run."""
    spec = find_spec(package)
    found = spec and spec.origin
    if found and Path(found).resolve() != (_INSTALLED / package / "__init__.py").resolve():
        culprit = Path(found).parent if Path(found).name == "__init__.py" else found
        raise ImportError(
            f"{culprit} hides the package `{package}` of Greybox Exchange, because Python finds it first. "
            "Rename it, or keep its folder off Python's search path",
            name=package,
        )


def operator_command() -> None:
    _start("server")


def vendor_command() -> None:
    _start("vendor_agent")


def _start(package: str) -> None:
    try:
        require_own(package)
    except ImportError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(ExitCode.BAD_INPUT)
    import_module(f"{package}.cli").main()
