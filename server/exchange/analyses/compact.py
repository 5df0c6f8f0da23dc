"""A result as it is stored.

Nearly all of a result is the figures of each apparatus in each mode, and their last digits do not compress.
So the scenarios of a large sweep keep those figures to five digits. That is finer than a scenario's accuracy,
since its spectra were taken at nearby operating points. The verdict and the findings are made beforehand.
"""

from typing import Any

from pydantic_core import to_json

from server.store.columns import pack_tightly
from shared_schema.result import Result

# An analysis with more cases than this is a large sweep.
EXACT_UP_TO_CASES = 10
_DIGITS = 5


def packed(result: Result, *, rounded: bool) -> bytes:
    """Eigenvalues, their uncertainties and everything else outside `participants` always stay exact."""
    document = result.model_dump(mode="json")
    if rounded:
        for mode in document["modes"]:
            mode["participants"] = _rounded(mode["participants"])
    return pack_tightly(to_json(document))


def _rounded(part: Any) -> Any:
    if isinstance(part, float):
        return float(f"{part:.{_DIGITS}g}")
    if isinstance(part, dict):
        # A parameter's value is the vendor's own statement, and is given back as it was sent.
        return {name: item if name == "value" else _rounded(item) for name, item in part.items()}
    return [_rounded(item) for item in part] if isinstance(part, list) else part
