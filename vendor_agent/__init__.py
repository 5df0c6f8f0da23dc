"""Runs at the vendor: turns private models and scans into spectra, and views into advice.

The names below are the public Python interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shared_schema.errors import GreyboxError
    from shared_schema.submission import OperatingPoint, Submission
    from vendor_agent.api import make_submission
    from vendor_agent.models.linearisation import linearise
    from vendor_agent.models.model import Model, Parameter, Vector
    from vendor_agent.models.reference.grid_following import GridFollowingInverter
    from vendor_agent.models.reference.grid_forming import GridFormingInverter
    from vendor_agent.models.reference.machine import ConstantFieldMachine, SynchronousMachine

__all__ = [
    "ConstantFieldMachine",
    "GreyboxError",
    "GridFollowingInverter",
    "GridFormingInverter",
    "Model",
    "OperatingPoint",
    "Parameter",
    "Submission",
    "SynchronousMachine",
    "Vector",
    "linearise",
    "make_submission",
]

_HOMES = {
    "ConstantFieldMachine": "vendor_agent.models.reference.machine",
    "GreyboxError": "shared_schema.errors",
    "GridFollowingInverter": "vendor_agent.models.reference.grid_following",
    "GridFormingInverter": "vendor_agent.models.reference.grid_forming",
    "Model": "vendor_agent.models.model",
    "OperatingPoint": "shared_schema.submission",
    "Parameter": "vendor_agent.models.model",
    "Submission": "shared_schema.submission",
    "SynchronousMachine": "vendor_agent.models.reference.machine",
    "Vector": "vendor_agent.models.model",
    "linearise": "vendor_agent.models.linearisation",
    "make_submission": "vendor_agent.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
