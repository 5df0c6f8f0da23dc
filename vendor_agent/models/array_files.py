"""The arrays of a .mat or .npz file, as nested dictionaries. Nothing in the file is ever executed."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from shared_io.archives import check_archive
from shared_io.text import read_bytes
from shared_schema.errors import Code, GreyboxError, InputError


def read_arrays(path: Path) -> dict[str, Any]:
    """A struct is a dictionary. In a .npz file, which has no structs, `a.b` names field b of a."""
    data = read_bytes(path)
    try:
        return _from_npz(data, path) if data.startswith(b"PK") else _from_mat(data, path)
    except GreyboxError:
        raise
    except Exception:  # The parsers raise errors of a dozen kinds for a damaged file.
        raise InputError(f"{path}: is not a .mat or .npz file, or is damaged", Code.MALFORMED_FILE) from None


def _from_npz(data: bytes, path: Path) -> dict[str, Any]:
    check_archive(data, str(path))
    tree: dict[str, Any] = {}
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        for key in archive.files:
            *parents, leaf = key.split(".")
            branch = tree
            for parent in parents:
                branch = branch.setdefault(parent, {})
            try:
                branch[leaf] = archive[key]
            except ValueError:
                raise InputError(
                    f"{path}, {key}: is damaged or holds Python objects; save plain arrays under dotted "
                    "names, such as parameters.KP.up.A",
                    Code.MALFORMED_FILE,
                ) from None
    return tree


def _from_mat(data: bytes, path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: is a MATLAB v7.3 file; save it with -v7", Code.MALFORMED_FILE)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return dict(loadmat(io.BytesIO(data), simplify_cells=True))
