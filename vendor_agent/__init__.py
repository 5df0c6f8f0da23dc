"""Runs at the vendor: turns private models and scans into spectra, and views into advice.

The names below are the public Python interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shared_io.scans.source import ScanSource
    from shared_io.text import InputWarning
    from shared_schema.accuracy import Accuracy
    from shared_schema.errors import GreyboxError
    from shared_schema.ports import Port
    from shared_schema.submission import OperatingPoint, Submission
    from vendor_agent.api import make_submission
    from vendor_agent.measure.black_box import scan_model
    from vendor_agent.measure.identification import identify
    from vendor_agent.measure.recording import Recording
    from vendor_agent.measure.sensitivity import with_sensitivity
    from vendor_agent.measure.signals import perturbation
    from vendor_agent.measure.simulator import scan_simulator
    from vendor_agent.models.linearisation import linearise
    from vendor_agent.models.model import Model, Parameter, Vector
    from vendor_agent.models.reference.controlled_plant import ControlledPlant
    from vendor_agent.models.reference.doubly_fed import DoublyFedTurbine
    from vendor_agent.models.reference.grid_following import GridFollowingInverter
    from vendor_agent.models.reference.grid_forming import GridFormingInverter
    from vendor_agent.models.reference.hvdc import (
        DcVoltageConverter,
        GridFormingConverter,
        PowerControlledConverter,
    )
    from vendor_agent.models.reference.machine import ConstantFieldMachine, SynchronousMachine
    from vendor_agent.models.reference.turbine_generator import MultiMassGenerator
    from vendor_agent.scan_loading import load_scan_source

__all__ = [
    "Accuracy",
    "ConstantFieldMachine",
    "ControlledPlant",
    "DcVoltageConverter",
    "DoublyFedTurbine",
    "GreyboxError",
    "GridFollowingInverter",
    "GridFormingConverter",
    "GridFormingInverter",
    "InputWarning",
    "Model",
    "MultiMassGenerator",
    "OperatingPoint",
    "Parameter",
    "Port",
    "PowerControlledConverter",
    "Recording",
    "ScanSource",
    "Submission",
    "SynchronousMachine",
    "Vector",
    "identify",
    "linearise",
    "load_scan_source",
    "make_submission",
    "perturbation",
    "scan_model",
    "scan_simulator",
    "with_sensitivity",
]

_HOMES = {
    "Accuracy": "shared_schema.accuracy",
    "ConstantFieldMachine": "vendor_agent.models.reference.machine",
    "ControlledPlant": "vendor_agent.models.reference.controlled_plant",
    "DcVoltageConverter": "vendor_agent.models.reference.hvdc",
    "DoublyFedTurbine": "vendor_agent.models.reference.doubly_fed",
    "GreyboxError": "shared_schema.errors",
    "GridFollowingInverter": "vendor_agent.models.reference.grid_following",
    "GridFormingConverter": "vendor_agent.models.reference.hvdc",
    "GridFormingInverter": "vendor_agent.models.reference.grid_forming",
    "InputWarning": "shared_io.text",
    "Model": "vendor_agent.models.model",
    "MultiMassGenerator": "vendor_agent.models.reference.turbine_generator",
    "OperatingPoint": "shared_schema.submission",
    "Parameter": "vendor_agent.models.model",
    "Port": "shared_schema.ports",
    "PowerControlledConverter": "vendor_agent.models.reference.hvdc",
    "Recording": "vendor_agent.measure.recording",
    "ScanSource": "shared_io.scans.source",
    "Submission": "shared_schema.submission",
    "SynchronousMachine": "vendor_agent.models.reference.machine",
    "Vector": "vendor_agent.models.model",
    "identify": "vendor_agent.measure.identification",
    "linearise": "vendor_agent.models.linearisation",
    "load_scan_source": "vendor_agent.scan_loading",
    "make_submission": "vendor_agent.api",
    "perturbation": "vendor_agent.measure.signals",
    "scan_model": "vendor_agent.measure.black_box",
    "scan_simulator": "vendor_agent.measure.simulator",
    "with_sensitivity": "vendor_agent.measure.sensitivity",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
