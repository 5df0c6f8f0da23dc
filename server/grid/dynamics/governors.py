"""Turbines and their governors, after the IEEE report PES-TR1. Each gives the mechanical power."""

import math

from server.grid.dynamics.declaring import Parameters, model, require_positive, switch
from server.grid.dynamics.diagram import APPROXIMATED, ON_LIMIT, Diagram
from server.grid.dynamics.machines import Machine
from server.grid.dynamics.signals import Signal


def _droop(p: Parameters, m: Machine) -> Signal:
    require_positive(p, "R")
    return m.mechanical.value - m.slip / p.R


@model("governor", "R T1 [VMAX VMIN] T2 T3 DT")
def tgov1(d: Diagram, p: Parameters, m: Machine, base_mva: float) -> Signal:
    valve = d.limit(d.lag(_droop(p, m), p.T1), p.VMIN, p.VMAX, "the valve")
    return d.lead_lag(valve, p.T2, p.T3) - m.slip * p.DT


@model("governor", "R T1 T2 T3 [AT KT VMAX VMIN] DT")
def gast(d: Diagram, p: Parameters, m: Machine, base_mva: float) -> Signal:
    demand = d.limit(_droop(p, m), -math.inf, p.AT, "the load, against the temperature limit,")
    return d.lag(d.limit(d.lag(demand, p.T1), p.VMIN, p.VMAX, "the valve"), p.T2) - m.slip * p.DT


@model("governor", "T1 T2 T3 T4 T5 T6 K1 K2 K3 [PMAX PMIN]")
def ieesgo(d: Diagram, p: Parameters, m: Machine, base_mva: float) -> Signal:
    demand = d.lead_lag(d.lag(m.slip * p.K1, min(p.T1, p.T3)), p.T2, max(p.T1, p.T3))
    high = d.lag(d.limit(m.mechanical.value - demand, p.PMIN, p.PMAX, "the power"), p.T4)
    middle = d.lag(high * p.K2, p.T5)
    return high * (1 - p.K2) + middle * (1 - p.K3) + d.lag(middle * p.K3, p.T6)


@model("governor", "[JBUS M] K T1 T2 T3 [UO UC PMAX PMIN] T4 K1 [K2] T5 K3 [K4] T6 K5 [K6] T7 K7 [K8]")
def ieeeg1(d: Diagram, p: Parameters, m: Machine, base_mva: float) -> Signal:
    """K2, K4, K6 and K8 drive the second machine of a cross-compound set, which is another apparatus."""
    if p.JBUS:
        d.note(APPROXIMATED, f"also drives a machine at bus {p.JBUS:.0f}, whose power is held constant")
    shares = p.K1, p.K3, p.K5, p.K7
    if sum(shares) <= 0:
        raise ValueError("K1, K3, K5 and K7 give the machine no power")
    valve = d.variable(m.mechanical.value / sum(shares))
    error = (-d.lead_lag(m.slip * p.K, p.T2, p.T1) - valve).at(0.0)
    d.integrate(valve, error, p.T3)
    flow = d.limit(valve if p.UO or p.UC else _stuck(d, valve), p.PMIN, p.PMAX, "the valve")
    power = flow * 0.0
    for time, share in zip((p.T4, p.T5, p.T6, p.T7), shares, strict=True):
        flow = d.lag(flow, time)
        power += flow * share
    return power


def _stuck(d: Diagram, valve: Signal) -> Signal:
    d.note(ON_LIMIT, "has rate limits of zero, so its valve or gate is held")
    return valve.held()


@model("governor", "R RT TR TF TG [VELM GMAX GMIN] TW AT DTURB QNL")
def hygov(d: Diagram, p: Parameters, m: Machine, base_mva: float) -> Signal:
    """RT is the temporary droop, which PSS/E writes r."""
    require_positive(p, "RT", "TR", "AT")
    start = m.mechanical.value / p.AT + p.QNL
    if start <= 0:
        d.note(ON_LIMIT, "starts with its gate shut, so the mechanical power is held")
        return m.mechanical.held()
    demand, flow = d.variable(start), d.variable(start)
    error = d.lag((-m.slip - demand * p.R).at(0.0), p.TF)
    d.close(demand, d.pi(error, 1 / p.RT, 1 / (p.RT * p.TR), start))
    gate = d.lag(d.limit(demand if p.VELM else _stuck(d, demand), p.GMIN, p.GMAX, "the gate"), p.TG)
    head = (flow / gate) ** 2
    d.integrate(flow, 1 - head, p.TW)
    return head * (flow - p.QNL) * p.AT - gate * m.slip * p.DTURB


@model(
    "governor",
    "[RSELECT FLAG] R TPELEC [MAXERR MINERR] KPGOV KIGOV KDGOV TDGOV [VMAX VMIN] TACT KTURB WFNL TB TC TENG "
    "[TFLOAD KPLOAD KILOAD LDREF] DM [ROPEN RCLOSE] KIMW [ASET KA TA TRATE DB TSA TSB RUP RDOWN]",
)
def ggov1(d: Diagram, p: Parameters, m: Machine, base_mva: float) -> Signal:
    """The speed governor has the fuel valve. The load and acceleration limiters stand by."""
    require_positive(p, "KTURB")
    rating = p.TRATE / base_mva if p.TRATE > 0 else 1.0
    start = m.mechanical.value / rating / p.KTURB + p.WFNL
    demand, power = d.variable(start), d.lag(m.electrical / rating, p.TPELEC)
    valve = d.lag(demand, p.TACT)
    fed_back = {1: power, 0: power.held(), -1: valve, -2: demand}[switch(p.RSELECT, "RSELECT", 1, 0, -1, -2)]
    error = (d.pi(-power, 0.0, p.KIMW, 0.0) - m.slip - fed_back * p.R).at(0.0)
    error = d.limit(d.deadband(error, p.DB, p.DB, "the speed error"), p.MINERR, p.MAXERR, "the speed error")
    governed = d.pi(error, p.KPGOV, p.KIGOV, start) + d.derivative(error, p.KDGOV, p.TDGOV)
    d.close(demand, d.limit(governed, p.VMIN, p.VMAX, "the valve"))
    fuel = valve * (m.slip + 1) if switch(p.FLAG, "FLAG", 0, 1) else valve
    turbine = d.lead_lag(d.delay((fuel - p.WFNL) * p.KTURB, p.TENG), p.TC, p.TB)
    if p.KPLOAD or p.KILOAD:
        d.limit(turbine, -math.inf, p.LDREF, "the load, against the load limiter,")
    return (turbine - m.slip * max(p.DM, 0.0)) * rating
