"""The catalogue of models, and how one unit's records join into one diagram."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from server.grid.dynamics import exciters, governors, inverters, machines, stabilisers
from server.grid.dynamics.declaring import Model, Parameters, Role
from server.grid.dynamics.diagram import Diagram, Equations
from server.grid.dynamics.inverters import Inverter
from server.grid.dynamics.machines import Machine, Terminal
from server.grid.dynamics.signals import Signal
from shared_schema.grid.dynamics import Dynamics, StepUp
from shared_schema.submission import OperatingPoint

MODELS = {
    found.name: found
    for module in (machines, exciters, governors, stabilisers, inverters)
    for found in vars(module).values()
    if isinstance(found, Model)
}
# The role that each controller acts through.
_ACTS_THROUGH: dict[Role, Role] = {
    "exciter": "machine",
    "governor": "machine",
    "stabiliser": "exciter",
    "compensator": "exciter",
    "electrical controller": "converter",
    "plant controller": "electrical controller",
}


class Record(NamedTuple):
    model: Model
    values: Mapping[str, float]


Records = Mapping[Role, Record]


def why_idle(role: Role, present: Mapping[Role, Model]) -> str | None:
    """Why a record of this role can have no effect among the unit's others, if so."""
    if role == "exciter" and present.get("machine") is machines.gencls:
        return "a GENCLS machine has no field winding"
    if (needed := _ACTS_THROUGH.get(role)) is None:
        return None
    return why_idle(needed, present) if needed in present else f"the unit has no {needed} that is read"


def records_of(dynamics: Dynamics) -> Records:
    """Raises ValueError unless the records make up one unit."""
    records: dict[Role, Record] = {}
    for record in dynamics.records:
        if (found := MODELS.get(record.model)) is None:
            raise ValueError(f"{record.model} is not a known model; those are {', '.join(sorted(MODELS))}")
        if missing := [name for name in found.fields if name not in record.parameters]:
            raise ValueError(f"{found.name} lacks {', '.join(missing)}")
        if unknown := [name for name in record.parameters if name not in found.fields]:
            raise ValueError(f"{found.name} has no parameter {', '.join(unknown)}")
        if found.role in records:
            raise ValueError(f"{found.name} is the unit's second {found.role}")
        records[found.role] = Record(found, record.parameters)
    present = {role: record.model for role, record in records.items()}
    if "machine" in present and "converter" in present:
        raise ValueError("the unit has both a machine and a converter")
    for role, found in present.items():
        if cause := why_idle(role, present):
            raise ValueError(f"{found.name} can have no effect, since {cause}")
    return records


def draw_unit(
    records: Records, dynamics: Dynamics, point: OperatingPoint, nominal_hz: float
) -> tuple[Diagram, Equations]:
    """The unit's diagram in its steady state at `point`. Raises ValueError, naming the model at fault."""
    d, step_up = Diagram(point.v_pu, nominal_hz), dynamics.step_up or StepUp()
    voltage = d.bus_voltage / step_up.tap
    current = (complex(point.p_mw, point.q_mvar) / dynamics.base_mva / voltage.steady).conjugate()
    terminal = Terminal(voltage, current, complex(dynamics.r, dynamics.x), complex(step_up.r, step_up.x))
    try:
        if "machine" in records:
            output = _machine(d, records, terminal, dynamics.base_mva)
        else:
            output = _inverter(d, records, terminal)
    except ValueError as error:
        raise ValueError(f"in {d.model}, {error}") from None
    except ArithmeticError:
        raise ValueError(f"in {d.model}, a parameter is zero or out of range") from None
    return d, d.equations(output / step_up.tap)


def _draw(d: Diagram, record: Record, *inputs: object) -> Any:
    d.model = record.model.name
    return record.model.draw(d, Parameters(record.values), *inputs)


def _machine(d: Diagram, records: Records, terminal: Terminal, base_mva: float) -> Signal:
    """With no exciter the field voltage is constant, and with no governor the torque."""
    m: Machine = _draw(d, records["machine"], terminal)
    if "compensator" in records:
        m = replace(m, sensed=_draw(d, records["compensator"], m))
    if "stabiliser" in records:
        m = replace(m, stabilising=_draw(d, records["stabiliser"], m))
    if "exciter" in records:
        d.close(m.field_voltage, _draw(d, records["exciter"], m))
    if "governor" in records:
        d.close(m.mechanical, _draw(d, records["governor"], m, base_mva))
    return m.current


def _inverter(d: Diagram, records: Records, terminal: Terminal) -> Signal:
    """With no electrical controller the current commands are constant."""
    u: Inverter = _draw(d, records["converter"], terminal)
    if "plant controller" in records:
        u = replace(u, references=_draw(d, records["plant controller"], u))
    if "electrical controller" in records:
        d.close(u.command, _draw(d, records["electrical controller"], u))
    return u.bus_current
