"""A steam turbine generator whose shaft twists: six masses joined by five springs.

The masses are those of the IEEE First Benchmark Model for subsynchronous resonance (1977): the high,
intermediate and two low pressure turbines, the generator and the exciter, in that order.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate

from vendor_agent.models.model import Parameter, Vector
from vendor_agent.models.reference.machine import ConstantFieldMachine


def _inertia(mass: str) -> Parameter:
    return Parameter("s", f"inertia constant of the {mass}", base="power", positive=True)


def _spring(behind: str) -> Parameter:
    return Parameter("pu/rad", f"stiffness of the shaft behind the {behind}", base="power", positive=True)


class MultiMassGenerator(ConstantFieldMachine):
    """`H` and `D` are those of the generator's own mass. Speeds and twists are in electrical radians."""

    states = (
        *ConstantFieldMachine.states,
        *("hp_speed", "ip_speed", "lpa_speed", "lpb_speed", "exciter_speed"),
        *("hp_twist", "ip_twist", "lpa_twist", "lpb_twist", "generator_twist"),
    )
    vectorised = True

    Hhp = _inertia("high pressure turbine")
    Hip = _inertia("intermediate pressure turbine")
    Hlpa = _inertia("first low pressure turbine")
    Hlpb = _inertia("second low pressure turbine")
    Hexc = _inertia("exciter")
    Khp = _spring("high pressure turbine")
    Kip = _spring("intermediate pressure turbine")
    Klpa = _spring("first low pressure turbine")
    Klpb = _spring("second low pressure turbine")
    Kgen = _spring("generator")
    Fhp = Parameter("1", "the high pressure turbine's share of the torque", default=0.3)
    Fip = Parameter("1", "the intermediate pressure turbine's share of the torque", default=0.26)
    decay = Parameter("1/s", "rate at which each torsional mode dies away by friction alone", default=0.1)

    def guess(self, voltage: float, current: complex) -> tuple[Sequence[float], Sequence[float]]:
        machine, (torque, field) = super().guess(voltage, current)
        carried = accumulate(torque * share for share in self._shares())
        twists = [load / spring for load, spring in zip([*carried, 0.0], self._springs(), strict=True)]
        return [*machine, *[0.0] * 5, *twists], [torque, field]

    def derivatives(self, x: Vector, v: Vector, u: Vector) -> Iterable[float]:
        speeds = [*x[10:14], x[2], x[14]]
        inertias = [self.Hhp, self.Hip, self.Hlpa, self.Hlpb, self.H, self.Hexc]
        mean_speed = sum(h * w for h, w in zip(inertias, speeds, strict=True)) / sum(inertias)
        carried = [0.0, *(spring * twist for spring, twist in zip(self._springs(), x[15:], strict=True)), 0.0]
        governed = self._governed(x)
        steam = [*((u[0] + governed) * share for share in self._shares()), 0.0, 0.0]
        # Friction in proportion to each mass and to its speed against the whole shaft damps every
        # torsional mode at the same rate, and leaves the shaft's common motion alone.
        friction = [
            4 * self.decay * h / self.omega * (w - mean_speed) for h, w in zip(inertias, speeds, strict=True)
        ]
        torques = [steam[k] + carried[k] - carried[k + 1] - friction[k] for k in range(6)]
        return [
            # The one-mass machine adds the governor's torque itself, but here that acts on the turbines.
            *self._machine(x, v, torque=torques[4] - governed, field=u[1]),
            *(self.omega * torques[k] / (2 * inertias[k]) for k in (0, 1, 2, 3, 5)),
            *(speeds[k] - speeds[k + 1] for k in range(5)),
        ]

    def _shares(self) -> list[float]:
        low_pressure = (1 - self.Fhp - self.Fip) / 2
        return [self.Fhp, self.Fip, low_pressure, low_pressure]

    def _springs(self) -> list[float]:
        return [self.Khp, self.Kip, self.Klpa, self.Klpb, self.Kgen]
