"""Finds the two folders that lie at the top of the repository, but are installed inside our packages."""

from importlib.util import find_spec
from pathlib import Path

_HERE = Path(__file__).resolve().parent


def shipped_folder(name: str, package_folder: Path) -> Path:
    """The folder `name`: in `package_folder` if this is an installed wheel, or else in the repository."""
    installed = package_folder / name
    return installed if installed.is_dir() else _HERE.parent / name


EXAMPLES = shipped_folder("examples", _HERE)


def example_file(module: str) -> Path | None:
    """The shipped file for a name such as `examples.own_model.battery`, unless Python finds that module."""
    package, *inner = module.split(".")
    if package != "examples" or not inner or not all(part.isidentifier() for part in inner):
        return None
    path = EXAMPLES.joinpath(*inner).with_suffix(".py")
    return path if path.is_file() and not _is_importable(module) else None


def _is_importable(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ModuleNotFoundError:
        return False
