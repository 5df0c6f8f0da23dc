"""Transformer impedances that follow the tap, in the form that pandapower 2 introduced.

Such a transformer points to rows of the table `characteristic`, each a saved Python object. Only the points
of the curve are taken from it; the object is never built.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator, interp1d

from server.grid.importing.pandapower.tables import Element
from shared_io.documents import parse_json

_SUFFIX = "_characteristic"


def at_present_tap(transformer: Element, curves: dict[int, Any]) -> Element:
    """The transformer with the impedances of its present tap as plain figures. Raises ValueError."""
    cells = dict(transformer.cells)
    if cells.pop("tap_dependent_impedance", None):
        for column in (c for c in transformer.cells if c.endswith(_SUFFIX) and cells[c] is not None):
            if (index := int(transformer.number(column))) not in curves:
                raise ValueError(f"{column} is {index}, which the table characteristic does not have")
            try:
                cells[column.removesuffix(_SUFFIX)] = _value(curves[index], transformer.number("tap_pos"))
            except (KeyError, TypeError, AttributeError, IndexError, NotImplementedError):
                raise ValueError(f"characteristic {index} is not a curve as pandapower writes one") from None
    return replace(transformer, cells=cells)


def _value(saved: dict[str, Any], position: float) -> float:
    curve = saved["_object"]
    if isinstance(curve, str):
        curve = parse_json(curve.encode(errors="replace"), "table characteristic")
    x, y = (np.array(_unwrapped(curve[name]), float) for name in ("x_vals", "y_vals"))
    if saved["_class"] == "Characteristic":
        return float(np.interp(position, x, y))
    if saved["_class"] != "SplineCharacteristic":
        raise ValueError(f"a characteristic of the class {str(saved['_class'])[:40]!r} is not read")
    if curve.get("interpolator_kind") == "Pchip":
        return float(PchipInterpolator(x, y)(position))
    settings = {"kind": "quadratic", "fill_value": "extrapolate"} | curve | curve.get("kwargs", {})
    beyond = _unwrapped(settings["fill_value"])
    beyond = tuple(beyond) if isinstance(beyond, list) else beyond
    return float(interp1d(x, y, settings["kind"], bounds_error=False, fill_value=beyond)(position))


def _unwrapped(value: Any) -> Any:
    """A NumPy array or number, or a tuple, is saved as an object that holds it."""
    if isinstance(value, dict):
        return _unwrapped(value["_object"])
    return [_unwrapped(item) for item in value] if isinstance(value, list) else value
