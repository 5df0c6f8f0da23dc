"""Each machine against Park's nonlinear equations in the rotor's frame, linearised by differences."""

import cmath
import math

import numpy as np
import pytest
from scipy.optimize import fsolve

from server.grid.dynamics.declaring import Parameters
from shared_schema.grid.dynamics import StepUp
from tests.server.grid.dynamics.samples import POINT, drawn, dynamics, error, response, values

OMEGA, R = 120 * math.pi, 0.004
S = np.array([0.1j, 0.3 + 6j, 90j, 370j, 3000j])


def saturation(model, p, flux):
    if model.endswith("E"):
        return p.S10 * flux ** (math.log(p.S12 / p.S10) / math.log(1.2))
    return np.polyval(np.polyfit([1, 1.2], np.sqrt([p.S10, 1.2 * p.S12]), 1), flux) ** 2 / flux


def wound(model, p, x, v, field, torque):
    """The rates and the current out, for x = [δ, ω, ψd, ψq, E′q, ψkd, E′d, ψkq] (Sauer and Pai's signs)."""
    angle, speed, psi_d, psi_q, eq, psi_kd, ed, psi_kq = x
    turn, round_rotor = cmath.exp(1j * (angle - math.pi / 2)), model.startswith("GENRO")
    sub_d = (eq * (p.XD2 - p.XL) + psi_kd * (p.XD1 - p.XD2)) / (p.XD1 - p.XL)
    sub_q = (-ed * (p.XD2 - p.XL) + psi_kq * (p.XQ1 - p.XD2)) / (p.XQ1 - p.XL) if round_rotor else psi_kq
    i_d, i_q, v = (sub_d - psi_d) / p.XD2, (sub_q - psi_q) / p.XD2, v / turn
    share = saturation(model, p, math.hypot(sub_d, sub_q))
    extra_d, extra_q = share * sub_d, share * sub_q * (p.XQ - p.XL) / (p.XD - p.XL)
    if model == "GENSAL":
        extra_d, extra_q = saturation(model, p, eq) * eq, 0.0
    damper_d = eq - psi_kd - (p.XD1 - p.XL) * i_d
    field_current = eq + (p.XD - p.XD1) * (i_d + (p.XD1 - p.XD2) / (p.XD1 - p.XL) ** 2 * damper_d) + extra_d
    if round_rotor:
        damper_q = -ed - psi_kq - (p.XQ1 - p.XL) * i_q
        drop = (p.XQ - p.XQ1) * (i_q + (p.XQ1 - p.XD2) / (p.XQ1 - p.XL) ** 2 * damper_q)
        q_axis = [(-ed + drop + extra_q) / p.TQ01, damper_q / p.TQ02]
    else:
        q_axis = [-ed, (-psi_kq - (p.XQ - p.XD2) * i_q - extra_q) / p.TQ02]
    rates = [
        OMEGA * (speed - 1),
        (torque - (psi_d * i_q - psi_q * i_d) - p.D * (speed - 1)) / (2 * p.H),
        OMEGA * (v.real + R * i_d + speed * psi_q),
        OMEGA * (v.imag + R * i_q - speed * psi_d),
        (field - field_current) / p.TD01,
        damper_d / p.TD02,
        *q_axis,
    ]
    return np.array(rates), complex(i_d, i_q) * turn


def classical(model, p, x, v, field, torque):
    """x = [δ, ω, ψd, ψq], with the constant flux `field` behind a reactance of 0.28."""
    angle, speed, psi_d, psi_q = x
    turn = cmath.exp(1j * (angle - math.pi / 2))
    i_d, i_q, v = (field - psi_d) / 0.28, -psi_q / 0.28, v / turn
    rates = [
        OMEGA * (speed - 1),
        (torque - field * i_q - p.D * (speed - 1)) / (2 * p.H),
        OMEGA * (v.real + R * i_d + speed * psi_q),
        OMEGA * (v.imag + R * i_q - speed * psi_d),
    ]
    return np.array(rates), complex(i_d, i_q) * turn


def admittance(model):
    p, equations = Parameters(values(model)), classical if model == "GENCLS" else wound
    wanted = complex(POINT.p_mw, -POINT.q_mvar) / 100 / POINT.v_pu
    start = [0.6, 1, 0.8, -0.6, 1, 0.9, 0.4, -0.5][: 4 if model == "GENCLS" else 8]

    def imbalance(unknowns):
        rates, current = equations(model, p, unknowns[:-2], POINT.v_pu + 0j, *unknowns[-2:])
        return [*rates, (current - wanted).real, (current - wanted).imag]

    *x, field, torque = fsolve(imbalance, [*start, 1.5, 0.8], xtol=1e-12)

    def whole(z):
        rates, current = equations(model, p, z[:-2], complex(*z[-2:]), field, torque)
        return np.array([*rates, -current.real, -current.imag])

    at = np.array([*x, POINT.v_pu, 0])
    m = np.array([(whole(at + step) - whole(at - step)) / 2e-6 for step in 1e-6 * np.eye(len(at))]).T
    return m[-2:, :-2] @ np.linalg.solve(S[:, None, None] * np.eye(len(x)) - m[:-2, :-2], m[None, :-2, -2:])


@pytest.mark.parametrize("model", ["GENROU", "GENROE", "GENSAL", "GENSAE", "GENCLS"])
def test_a_loaded_and_saturated_machine(model):
    diagram, equations = drawn(dynamics(model))
    assert diagram.imbalance < 1e-12
    assert error(response(equations, S), admittance(model)) < 1e-6


def test_a_step_up_transformer_is_in_series_with_the_machine():
    step_up, current = StepUp(r=0.003, x=0.12, tap=1.04), complex(POINT.p_mw, -POINT.q_mvar) / 100
    beyond = POINT.v_pu / step_up.tap
    own = beyond + complex(step_up.r, step_up.x) * current / beyond
    power = 100 * own * (current / beyond).conjugate()
    point = POINT.model_copy(update={"p_mw": power.real, "q_mvar": power.imag, "v_pu": abs(own)})
    turn = np.array([[own.real, -own.imag], [own.imag, own.real]]) / abs(own)
    alone = turn @ response(drawn(dynamics("GENROU", "SEXS"), point)[1], S) @ turn.T
    series = (step_up.r + S[:, None, None] * step_up.x / OMEGA) * np.eye(2) + [
        [0, -step_up.x],
        [step_up.x, 0],
    ]
    whole = response(drawn(dynamics("GENROU", "SEXS", step_up=step_up))[1], S)
    expected = np.linalg.inv(np.linalg.inv(alone) + series) / step_up.tap**2
    # The exciter senses the phasor drop over the transformer, which lacks the term in s.
    assert error(whole, expected) < 2e-3
