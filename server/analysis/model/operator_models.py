"""The operator's own model of an apparatus that has no submission."""

from server.analysis.model.unit import DynamicModel, Unit
from server.grid.dynamics.linearising import LinearUnit
from server.grid.rational import RationalAdmittance
from server.grid.stand_ins import stand_in_of_ports
from shared_schema.network import Apparatus, Network
from shared_schema.ports import SOLE_PORT, OperatingPoint, Port
from shared_schema.result import PortInput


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
    sole = [Port(id=SOLE_PORT, kind="ac", operating_point=point)]
    listed = [Port(id=port.id, kind=port.kind, operating_point=port.operating_point) for port in ports]
    model = stand_in_of_ports(apparatus, listed or sole, network)
    rational = RationalAdmittance.from_state_space(model.a, model.b, model.c, model.d)
    return Unit(apparatus, point, model.base_mva, rational, stand_in=model.description, listed_ports=ports)
