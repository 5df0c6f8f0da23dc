"""Each controller against its transfer functions, written out by hand from its block diagram."""

import cmath
import math

import numpy as np
import pytest

from server.grid.dynamics.declaring import Parameters
from server.grid.dynamics.diagram import FREQUENCY_FILTER_S, Diagram
from server.grid.dynamics.machines import Machine
from server.grid.dynamics.units import MODELS
from tests.server.grid.dynamics.samples import response, values

S = np.array([0.05j, 0.4 + 1j, 7j, -0.2 + 40j])
V, CURRENT, POWER, EFD = 1.02, 0.78 - 0.25j, 0.8, 2.6
BASE_MVA = 100.0


def measured(model, driven, **changes):
    """The controller's response to one of its inputs, on a bench that holds the others still."""
    d = Diagram(V, 60.0)
    test, still = d.bus_voltage.real, d.bus_voltage.real.held()

    def given(name, steady, gain=1.0):
        return (test * gain if name == driven else still).at(steady)

    voltage = given("angle", complex(V), 1j * V) + given("voltage", 0j)
    m = Machine(
        voltage=voltage,
        current=given("power", CURRENT, 1 / V),
        slip=given("speed", 0.0),
        mechanical=still.at(POWER),
        field_voltage=d.variable(EFD),
        field_current=given("field current", EFD),
        sensed=abs(voltage),
        stabilising=given("stabiliser", 0.0),
    )
    role, p = MODELS[model].role, Parameters(values(model, **changes))
    output = MODELS[model].draw(d, p, m, *[BASE_MVA] * (role == "governor"))
    if role == "exciter":
        d.close(m.field_voltage, output)
    assert output.value == pytest.approx({"exciter": EFD, "governor": POWER}.get(role, output.value))
    assert d.imbalance < 1e-12
    return -response(d.equations(output), S)[:, 0, 0]


def lag(time):
    return 1 / (1 + S * time)


def lead_lag(lead, time):
    return (1 + S * lead) * lag(time)


def rate(gain, time):
    return S * gain * lag(time)


def loop(forward, feedback):
    return forward / (1 + forward * feedback)


def slope(function, at):
    return (function(at + 1e-6) - function(at - 1e-6)) / 2e-6


def saturation_slope(p, level):
    """Of E·S(E), whose square root is a straight line through the record's two points."""
    line = np.polyfit([p.E1, p.E2], np.sqrt([p.E1 * p.SE1, p.E2 * p.SE2]), 1)
    return 2 * line[0] * np.polyval(line, level)


def source(p, potential, reactance, v=V):
    return abs(potential * v + 1j * (p.KI + potential * reactance) * CURRENT)


def static_supply(p, v=V):
    return source(p, cmath.rect(p.KP, math.radians(p.THETAP)), p.XL, v) - 0.577 * p.KC * EFD


def dc_exciter(p):
    field = 1 / (S * p.TE + p.KE + saturation_slope(p, EFD))
    return loop(lead_lag(p.TC, p.TB) * p.KA * lag(p.TA) * field, rate(p.KF, p.TF1))


def alternator_load(p):
    return p.KE + saturation_slope(p, EFD * (1 + 0.577 * p.KC))


def ac_exciter(p):
    forward = lead_lag(p.TC, p.TB) * p.KA * lag(p.TA) / (S * p.TE + alternator_load(p))
    return loop(forward, rate(p.KF, p.TF) * alternator_load(p))


def exac2(p):
    inner = loop(p.KB / (S * p.TE + alternator_load(p)), p.KH * alternator_load(p))
    return loop(lead_lag(p.TC, p.TB) * p.KA * lag(p.TA) * inner, rate(p.KF, p.TF) * alternator_load(p))


def expic1(p):
    regulator = p.KA * (1 + S * p.TA1) / S * lead_lag(p.TA3, p.TA2) * lag(p.TA4)
    supply = source(p, p.KP, 0) - 0.577 * p.KC * EFD
    field = supply / (S * p.TE + p.KE + saturation_slope(p, EFD))
    return loop(regulator, rate(p.KF, p.TF1) * lag(p.TF2)) * field


# From the stabiliser's signal, which enters where the voltage error does, to the field voltage.
EXCITERS = {
    "SEXS": lambda p: lead_lag(p.TA_TB * p.TB, p.TB) * p.K * lag(p.TE),
    "SCRX": lambda p: lead_lag(p.TA_TB * p.TB, p.TB) * p.K * lag(p.TE) * V,
    "EXST1": lambda p: loop(lead_lag(p.TC, p.TB) * p.KA * lag(p.TA), rate(p.KF, p.TF)),
    "ESST1A": lambda p: loop(
        lead_lag(p.TC, p.TB) * lead_lag(p.TC1, p.TB1) * p.KA * lag(p.TA), rate(p.KF, p.TF)
    ),
    "ESST3A": lambda p: (
        lead_lag(p.TC, p.TB) * p.KA * lag(p.TA) * loop(p.KM * lag(p.TM) * static_supply(p), p.KG)
    ),
    "ESST4B": lambda p: (p.KPR + p.KIR / S) * lag(p.TA) * loop((p.KPM + p.KIM / S) * static_supply(p), p.KG),
    "EXPIC1": expic1,
    "IEEET1": lambda p: loop(
        p.KA * lag(p.TA) / (S * p.TE + p.KE + saturation_slope(p, EFD)), rate(p.KF, p.TF)
    ),
    "IEEET2": lambda p: (
        loop(p.KA * lag(p.TA), rate(p.KF, p.TF1) * lag(p.TF2)) / (S * p.TE + p.KE + saturation_slope(p, EFD))
    ),
    **dict.fromkeys(["IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"], dc_exciter),
    **dict.fromkeys(["EXAC1", "ESAC1A"], ac_exciter),
    "EXAC2": exac2,
}
# These draw their power from the terminal, so its voltage has a second path.
SUPPLIED = ("SCRX", "ESST3A", "ESST4B", "EXPIC1")


def ieeeg1(p):
    stages = np.cumprod([lag(p.T4), lag(p.T5), lag(p.T6), lag(p.T7)], axis=0)
    return -p.K * lead_lag(p.T2, p.T1) * lag(p.T3) * (np.array([p.K1, p.K3, p.K5, p.K7]) @ stages)


def hygov(p):
    gate = POWER / p.AT + p.QNL
    governor = -loop(lag(p.TF) * (1 + S * p.TR) / (p.RT * p.TR * S), p.R) * lag(p.TG)
    turbine = p.AT * (1 - S * p.TW * (gate - p.QNL)) / (1 + S * p.TW * gate / 2)
    return governor * turbine - p.DTURB * gate


def gas_path(p):
    """From GGOV1's speed error to its power, and from its fuel to its power."""
    turbine = p.KTURB * lead_lag(p.TC, p.TB) * p.TRATE / BASE_MVA
    return (p.KPGOV + p.KIGOV / S + rate(p.KDGOV, p.TDGOV)) * lag(p.TACT) * turbine, turbine


def ggov1(p):
    governed, turbine = gas_path(p)
    valve = POWER * BASE_MVA / p.TRATE / p.KTURB + p.WFNL
    return -governed + valve * turbine - p.DM * p.TRATE / BASE_MVA


# From the speed to the mechanical power.
GOVERNORS = {
    "TGOV1": lambda p: -lag(p.T1) * lead_lag(p.T2, p.T3) / p.R - p.DT,
    "GAST": lambda p: -lag(p.T1) * lag(p.T2) / p.R - p.DT,
    "IEESGO": lambda p: (
        -p.K1
        * lead_lag(p.T2, p.T1)
        * lag(p.T3)
        * lag(p.T4)
        * (1 - p.K2 + p.K2 * lag(p.T5) * (1 - p.K3 + p.K3 * lag(p.T6)))
    ),
    "IEEEG1": ieeeg1,
    "HYGOV": hygov,
    "GGOV1": ggov1,
}


def ieeest(p):
    notch = (1 + S * p.A5 + S**2 * p.A6) / (1 + S * p.A1 + S**2 * p.A2) / (1 + S * p.A3 + S**2 * p.A4)
    return notch * lead_lag(p.T1, p.T2) * lead_lag(p.T3, p.T4) * p.KS * rate(p.T5, p.T6)


def st2cut(p):
    return rate(p.T3, p.T4) * lead_lag(p.T5, p.T6) * lead_lag(p.T7, p.T8) * lead_lag(p.T9, p.T10)


def tracking(p):
    return ((1 + S * p.T8) * lag(p.T9) ** p.M) ** p.N


def pss2a(p):
    return p.KS1 * lead_lag(p.T1, p.T2) * lead_lag(p.T3, p.T4)


def late_stabiliser(p):
    return loop(1.0, lead_lag(p.TC, p.TB) * lead_lag(p.TC1, p.TB1) * p.KA * lag(p.TA) * rate(p.KF, p.TF))


def armature_reaction(p):
    """From the field current of an AC exciter, which demagnetises it and loads its rectifier."""
    regulated = 1 + lead_lag(p.TC, p.TB) * p.KA * lag(p.TA) * rate(p.KF, p.TF)
    return -p.KD * regulated / (S * p.TE + alternator_load(p) * regulated) - 0.577 * p.KC


def supplied(p):
    inner = p.KM * lag(p.TM) * static_supply(p)
    through_supply = EFD / static_supply(p) * slope(lambda v: static_supply(p, v), V) / (1 + inner * p.KG)
    return through_supply - lag(p.TR) * EXCITERS["ESST3A"](p)


PATHS = [
    *((model, "stabiliser", {}, path) for model, path in EXCITERS.items()),
    *((model, "speed", {}, path) for model, path in GOVERNORS.items()),
    ("SCRX", "voltage", {}, lambda p: EFD / V - EXCITERS["SCRX"](p)),
    ("SCRX", "voltage", {"CSWITCH": 1}, lambda p: -EXCITERS["SEXS"](p)),
    ("ESST3A", "voltage", {}, supplied),
    ("ESST1A", "stabiliser", {"VOS": 2}, late_stabiliser),
    ("EXAC1", "field current", {}, armature_reaction),
    ("EXDC2", "speed", {}, lambda p: EFD + 0 * S),
    ("GGOV1", "power", {}, lambda p: -gas_path(p)[0] * (p.R + p.KIMW / S) * lag(p.TPELEC) * 100 / p.TRATE),
    ("IEEEST", "speed", {}, ieeest),
    ("IEEEST", "angle", {"ICS": 2}, lambda p: ieeest(p) * rate(1 / (120 * math.pi), FREQUENCY_FILTER_S)),
    ("IEEEST", "power", {"ICS": 3}, ieeest),
    ("IEEEST", "power", {"ICS": 4}, lambda p: -ieeest(p)),
    ("IEEEST", "voltage", {"ICS": 5}, ieeest),
    ("ST2CUT", "speed", {}, lambda p: p.K1 * lag(p.T1) * st2cut(p)),
    ("ST2CUT", "power", {}, lambda p: p.K2 * lag(p.T2) * st2cut(p)),
    (
        "STAB2A",
        "power",
        {},
        lambda p: -(rate(p.K2 * p.T2, p.T2) ** 3) * (p.K3 * lag(p.T3) + p.K4) * (p.K5 * lag(p.T5)) ** 2,
    ),
    (
        "PSS2A",
        "speed",
        {},
        lambda p: rate(p.TW1, p.TW1) * rate(p.TW2, p.TW2) * lag(p.T6) * tracking(p) * pss2a(p),
    ),
    (
        "PSS2A",
        "power",
        {},
        lambda p: rate(p.TW3, p.TW3) * p.KS2 * lag(p.T7) * (p.KS3 * tracking(p) - 1) * pss2a(p),
    ),
    ("IEEEVC", "voltage", {}, lambda p: slope(lambda v: abs(v + CURRENT * complex(p.RC, p.XC)), V) + 0 * S),
]


@pytest.mark.parametrize(
    ("model", "driven", "changes", "path"), PATHS, ids=[f"{m}-{d}" for m, d, *_ in PATHS]
)
def test_a_path_through_a_controller(model, driven, changes, path):
    expected = path(Parameters(values(model, **changes)))
    assert measured(model, driven, **changes) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("model", sorted(set(EXCITERS) - set(SUPPLIED)))
def test_an_exciter_opposes_the_voltage_that_it_senses(model):
    own = values(model)
    expected = -lag(own.get("TR", 0)) * EXCITERS[model](Parameters(own))
    assert measured(model, "voltage") == pytest.approx(expected, rel=1e-7)


def test_every_controller_of_a_machine_has_such_a_test():
    roles = ("exciter", "governor", "stabiliser", "compensator")
    assert {name for name, model in MODELS.items() if model.role in roles} == {model for model, *_ in PATHS}


@pytest.mark.parametrize(
    ("model", "driven", "zeros"),
    [
        ("SEXS", "stabiliser", "TE TB"),
        ("EXST1", "stabiliser", "TR TA TB TC"),
        ("ESDC1A", "stabiliser", "TR TA TB TC TE"),
        ("ESST3A", "stabiliser", "TA TB TC TM"),
        ("IEEEG1", "speed", "T1 T2 T3 T5 T7"),
        ("HYGOV", "speed", "TF TG TW"),
    ],
)
def test_zero_time_constants_are_exact(model, driven, zeros):
    changes = dict.fromkeys(zeros.split(), 0.0)
    expected = (EXCITERS | GOVERNORS)[model](Parameters(values(model, **changes)))
    assert measured(model, driven, **changes) == pytest.approx(expected, rel=1e-9)
