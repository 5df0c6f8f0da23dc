"""Finds the class that a settings file names."""

import hashlib
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from shared_io.shipped import example_file
from shared_io.text import read_text
from shared_schema.errors import InputError
from vendor_agent.models.equilibrium import vendor_code
from vendor_agent.models.model import Model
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

REFERENCE_MODELS: dict[str, type[Model]] = {
    "synchronous-machine": SynchronousMachine,
    "constant-field-machine": ConstantFieldMachine,
    "grid-following": GridFollowingInverter,
    "grid-forming": GridFormingInverter,
    "multi-mass-generator": MultiMassGenerator,
    "doubly-fed": DoublyFedTurbine,
    "controlled-plant": ControlledPlant,
    "hvdc-power": PowerControlledConverter,
    "hvdc-dc-voltage": DcVoltageConverter,
    "hvdc-grid-forming": GridFormingConverter,
}


def find_class(reference: str, folder: Path) -> type[Model]:
    """A reference model's name, `file.py:Class` under `folder`, or `package.module:Class`."""
    if reference.lower() in REFERENCE_MODELS:
        return REFERENCE_MODELS[reference.lower()]
    where, _, name = reference.rpartition(":")
    if not where or not name.isidentifier():
        raise InputError(
            f"{reference!r} is not a .mat or .npz file, file.py:Class, module:Class, "
            f"or one of {', '.join(REFERENCE_MODELS)}"
        )
    with vendor_code(where):
        path = folder / where if where.lower().endswith(".py") else example_file(where)
        module = _run_file(path) if path else import_module(where)
    found = getattr(module, name, None)
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise InputError(f"{where} has no class {name} that derives from vendor_agent.Model")
    return found


def _run_file(path: Path) -> ModuleType:
    """Run from the source, never from cached bytecode, which can outlive a quick edit."""
    source = read_text(path)
    name = "_vendor_model_" + hashlib.sha256(f"{path.resolve()}\0{source}".encode()).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    # Last on the path, so that the model finds the files beside it but hides no installed package.
    if (beside := str(path.resolve().parent)) not in sys.path:
        sys.path.append(beside)
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module
