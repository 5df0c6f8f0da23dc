"""The operator's own model of an apparatus that has no submission."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from server.analysis.model.unit import DynamicModel, Unit
from server.grid.dynamics.linearising import LinearUnit
from server.grid.rational import RationalAdmittance
from server.grid.stand_ins import StandInModel, stand_in_admittance
from shared_schema.errors import Code, InputError
from shared_schema.network import Apparatus, Network, StandIn
from shared_schema.ports import OperatingPoint
from shared_schema.result import PortInput

# The stand-in for a converter that holds a DC voltage lets it fall by this share at its rated power.
_DC_DROOP = 0.05


def operator_model(
    apparatus: Apparatus, point: OperatingPoint, network: Network, ports: tuple[PortInput, ...] = ()
) -> Unit:
    """The apparatus's dynamic records, or else its stand-in, linearised at `point`.

    An apparatus with `ports` gets a stand-in at each of them, with no coupling between them.
    """
    if apparatus.dynamics is not None:
        linear = LinearUnit(apparatus.id, apparatus.dynamics, point, network.nominal_hz)
        known = DynamicModel(
            linear.description,
            linear.parameters,
            linear.sensitivities,
            linear.valid_to_hz,
            linear.notices,
            with_parameters=linear.with_parameters,
            fixed_angle=linear.fixed_angle,
        )
        return Unit(apparatus, point, apparatus.dynamics.base_mva, linear.rational, dynamic_model=known)
    if apparatus.stand_in is None:
        raise InputError(f"{apparatus.id} has no submission and no stand-in", Code.MISSING_SUBMISSION)
    model = stand_in_admittance(apparatus.stand_in, point, network, apparatus.rating_mva)
    if ports:
        model = _at_each_port(apparatus.stand_in, model.base_mva, network, ports)
    rational = RationalAdmittance.from_state_space(model.a, model.b, model.c, model.d)
    return Unit(apparatus, point, model.base_mva, rational, stand_in=model.description, listed_ports=ports)


def _at_each_port(
    stand_in: StandIn, base_mva: float, network: Network, ports: tuple[PortInput, ...]
) -> StandInModel:
    slacks = {bus.id for bus in network.buses if bus.type == "slack"}
    models = [
        stand_in_admittance(stand_in, port.operating_point, network, base_mva)
        if port.kind == "ac"
        else _dc_port(port.operating_point, port.bus in slacks, network, base_mva)
        for port in ports
    ]
    a, b, c, d = (block_diag(*(getattr(model, name) for model in models)) for name in "abcd")
    described = "; ".join(
        f"at port {port.id}, {m.description}" for port, m in zip(ports, models, strict=True)
    )
    return StandInModel(a, b, c, d, base_mva, f"a set of separate models: {described}")


def _dc_port(point: OperatingPoint, holds_voltage: bool, network: Network, base_mva: float) -> StandInModel:
    if holds_voltage:
        description = f"a DC source with a droop of {_DC_DROOP:.0%}"
        none = np.zeros((0, 1))
        return StandInModel(
            np.zeros((0, 0)), none, none.T, np.array([[1 / _DC_DROOP]]), base_mva, description
        )
    # With no reactive power, the d axis of the AC model is that of a DC port.
    model = stand_in_admittance(StandIn(kind="constant-power"), point, network, base_mva)
    return replace(model, a=model.a[:1, :1], b=model.b[:1, :1], c=model.c[:1, :1], d=model.d[:1, :1])
