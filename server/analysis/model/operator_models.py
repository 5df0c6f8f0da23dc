"""The operator's own model of an apparatus that has no submission."""

from server.analysis.model.unit import DynamicModel, Unit
from server.grid.dynamics.linearising import LinearUnit
from server.grid.rational import RationalAdmittance
from server.grid.stand_ins import stand_in_admittance
from shared_schema.errors import Code, InputError
from shared_schema.network import Apparatus, Network
from shared_schema.submission import OperatingPoint


def operator_model(apparatus: Apparatus, point: OperatingPoint, network: Network) -> Unit:
    """The apparatus's dynamic records, or else its stand-in, linearised at `point`."""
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
    rational = RationalAdmittance.from_state_space(model.a, model.b, model.c, model.d)
    return Unit(apparatus, point, model.base_mva, rational, stand_in=model.description)
