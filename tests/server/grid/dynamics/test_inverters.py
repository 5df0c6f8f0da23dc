"""The inverter models against their loops, solved by hand in the active and the reactive current."""

import math

import numpy as np
import pytest

from server.grid.dynamics.declaring import Parameters
from server.grid.dynamics.diagram import FREQUENCY_FILTER_S
from server.grid.dynamics.linearising import LinearUnit
from tests.server.grid.dynamics.samples import POINT, drawn, dynamics, error, response, values

S = np.array([0.1j, 0.3 + 2j, 9j, 60j])
V = POINT.v_pu
IP, IQ = POINT.p_mw / 100 / V, POINT.q_mvar / 100 / V


def lag(time):
    return 1 / (1 + S * time)


def currents(dv, angle, e, plant):
    """δIp and δIq for a change of the voltage's size and angle. With δP = V·δIp + Ip·δV, each is one loop."""
    converter, sensed = lag(values("REGCA1")["TG"]), lag(e.TRV) * dv
    p_open = p_back = q_open = q_back = 0.0
    if plant:
        power = (plant.KPG + plant.KIG / S) * lag(plant.TG)
        frequency = S * lag(FREQUENCY_FILTER_S) * angle / (120 * math.pi)
        p_open, p_back = -power * plant.DDN * frequency, power * lag(plant.TP)
        voltage = (plant.KP + plant.KI / S) * lag(plant.TFLTR) * (1 + S * plant.TFT) * lag(plant.TFV)
        q_open, q_back = (-voltage * dv, voltage * plant.KC) if plant.REFFLAG else (0.0, voltage)
    active = converter * lag(e.TPORD)
    ip = (active * (p_open - p_back * IP * dv) - converter * IP * sensed) / V / (1 + active * p_back)
    if e.PFFLAG:
        q_open, q_back = lag(e.TP) * (V * ip + IP * dv) * IQ / IP, 0.0
    if e.QFLAG:
        inner = e.KVP + e.KVI / S
        gain = inner * (e.KQP + e.KQI / S) if e.VFLAG else inner
        direct, q_back = -inner * sensed, q_back + e.VFLAG
    else:
        gain, direct = lag(e.TIQ) / V, -lag(e.TIQ) * IQ / V * sensed
    iq = converter * (gain * (q_open - q_back * IQ * dv) + direct - e.KQV * sensed)
    return ip, iq / (1 + converter * gain * q_back * V)


def admittance(of):
    """`of` gives δIp and δIq. The phasor model gives way to a conductance of 1 pu around 15 Hz."""
    columns = []
    for dv, angle in (1.0, 0.0), (0.0, 1 / V):
        ip, iq = of(dv, angle)
        columns.append([-ip - IQ * angle + 0 * S, iq - IP * angle + 0 * S])
    high = ((S / (S + 30 * math.pi)) ** 2)[:, None, None]
    conductance = max(1.0, 1.25 * math.hypot(IP, IQ) / V)
    return np.array(columns).transpose(2, 1, 0) * (1 - high) + high * conductance * np.eye(2)


def test_a_converter_alone_holds_its_current_against_the_voltage():
    ours = response(drawn(dynamics("REGCA1"))[1], S)
    assert error(ours, admittance(lambda dv, angle: (0.0, 0.0))) < 1e-9


@pytest.mark.parametrize("model", ["REECA1", "REECB1"])
@pytest.mark.parametrize("plant", [None, {"REFFLAG": 0}, {"REFFLAG": 1}])
@pytest.mark.parametrize("flags", [{}, {"PFFLAG": 1}, {"QFLAG": 1}, {"QFLAG": 1, "VFLAG": 0}])
def test_each_way_of_control(model, flags, plant):
    diagram, equations = drawn(dynamics("REGCA1", (model, flags), *([("REPCA1", plant)] if plant else [])))
    own, outer = Parameters(values(model, **flags)), plant and Parameters(values("REPCA1", **plant))
    assert diagram.imbalance < 1e-12
    assert error(response(equations, S), admittance(lambda *change: currents(*change, own, outer))) < 1e-9


def test_the_model_says_how_far_it_holds_and_is_passive_beyond():
    unit = LinearUnit("W", dynamics("REGCA1", "REECA1", "REPCA1"), POINT, 60.0)
    y = unit.rational(2j * math.pi * np.geomspace(55, 5000, 200))
    assert unit.valid_to_hz == 10
    assert [notice.code for notice in unit.notices] == ["phasor-model"]
    assert np.linalg.eigvalsh(y + y.conj().swapaxes(1, 2)).min() > 0
