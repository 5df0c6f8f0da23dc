"""Shortens the start of a process that analyses or fits."""

import importlib.util
import sys

# Importing SciPy touches every attribute of NumPy, and so loads these, which take a tenth of an analysis.
_UNUSED = ("f2py", "testing")


def defer_unused_numpy() -> None:
    """Has those parts of NumPy load at their first real use. Call it before SciPy is imported."""
    import numpy

    for name in _UNUSED:
        spec = None if f"numpy.{name}" in sys.modules else importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
