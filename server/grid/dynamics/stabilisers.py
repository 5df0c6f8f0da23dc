"""Power system stabilisers, after IEEE Std 421.5 and the PSS/E library. Each gives the exciter's signal."""

import math

from server.grid.dynamics.declaring import Parameters, model, switch
from server.grid.dynamics.diagram import APPROXIMATED, FREQUENCY_FILTER_S, ON_LIMIT, Diagram
from server.grid.dynamics.machines import Machine
from server.grid.dynamics.signals import Signal

# The most lags in a ramp-tracking filter, as in PSS/E.
_MOST_RAMP_LAGS = 8


def _input(d: Diagram, m: Machine, code: float, remote_bus: float) -> Signal:
    """The deviation of the signal that an input code names. Code 0 is no input."""
    chosen = switch(code, "the input code", *range(7))
    if remote_bus and chosen in (2, 5, 6):
        d.note(
            APPROXIMATED, f"measures at bus {remote_bus:.0f}; the unit's own terminal is used in its place"
        )
    signals = [
        lambda: m.slip.held(),
        lambda: m.slip,
        lambda: d.frequency(m.voltage),
        lambda: m.electrical,
        lambda: m.mechanical - m.electrical,
        lambda: abs(m.voltage),
        lambda: d.derivative(abs(m.voltage), 1.0, FREQUENCY_FILTER_S),
    ]
    return signals[chosen]().at(0.0)


def _washout(d: Diagram, signal: Signal, gain: float, time: float) -> Signal:
    """s·gain/(1 + s·time), in which a `gain` of zero makes the numerator one."""
    return d.derivative(signal, gain, time) if gain else d.lag(signal, time)


def _output(d: Diagram, p: Parameters, m: Machine, signal: Signal, offset: float = 0.0) -> Signal:
    """The limits, and the cut-off outside `offset` + VCL to `offset` + VCU. A threshold of zero is none."""
    low, high = offset + p.VCL if p.VCL else -math.inf, offset + p.VCU if p.VCU else math.inf
    if not low <= m.sensed.value <= high:
        d.note(ON_LIMIT, f"is cut off by VCU or VCL at a voltage of {m.sensed.value:.4g} pu")
        return signal.held()
    return d.limit(signal, p.LSMIN, p.LSMAX, "its output")


@model("stabiliser", "[ICS IB] A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS [LSMAX LSMIN VCU VCL]")
def ieeest(d: Diagram, p: Parameters, m: Machine) -> Signal:
    # The filter's zeros go with the denominator of the higher order.
    lesser, greater = sorted([(p.A1, p.A2), (p.A3, p.A4)], key=lambda pair: (bool(pair[1]), bool(pair[0])))
    signal = d.second_order(_input(d, m, p.ICS, p.IB), (0.0, 0.0), lesser)
    signal = d.second_order(signal, (p.A5, p.A6), greater)
    signal = d.lead_lag(d.lead_lag(signal, p.T1, p.T2), p.T3, p.T4)
    return _output(d, p, m, _washout(d, signal * p.KS, p.T5, p.T6))


@model("stabiliser", "[ICS1 IB1 ICS2 IB2] K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 [LSMAX LSMIN VCU VCL]")
def st2cut(d: Diagram, p: Parameters, m: Machine) -> Signal:
    first = d.lag(_input(d, m, p.ICS1, p.IB1) * p.K1, p.T1)
    signal = _washout(d, first + d.lag(_input(d, m, p.ICS2, p.IB2) * p.K2, p.T2), p.T3, p.T4)
    for lead, lag in (p.T5, p.T6), (p.T7, p.T8), (p.T9, p.T10):
        signal = d.lead_lag(signal, lead, lag)
    return _output(d, p, m, signal, offset=m.sensed.value)


@model("stabiliser", "K2 T2 K3 T3 K4 K5 T5 [HLIM]")
def stab2a(d: Diagram, p: Parameters, m: Machine) -> Signal:
    signal = -m.electrical
    for _ in range(3):
        signal = d.derivative(signal, p.K2 * p.T2, p.T2)
    signal = d.lag(signal * p.K3, p.T3) + signal * p.K4
    return d.limit(d.lag(d.lag(signal * p.K5, p.T5) * p.K5, p.T5), -p.HLIM, p.HLIM, "its output")


@model(
    "stabiliser",
    "[ICS1 IB1 ICS2 IB2 M N] TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 KS1 T1 T2 T3 T4 [VSTMAX VSTMIN]",
)
def pss2a(d: Diagram, p: Parameters, m: Machine) -> Signal:
    def washed(signal: Signal, *times: float) -> Signal:
        for time in filter(None, times):
            signal = d.derivative(signal, time, time)
        return signal

    lags, stages = (switch(n, name, *range(_MOST_RAMP_LAGS + 1)) for n, name in ((p.M, "M"), (p.N, "N")))
    if lags * stages > _MOST_RAMP_LAGS:
        raise ValueError(f"M·N is {lags * stages}, but must be at most {_MOST_RAMP_LAGS}")
    second = d.lag(washed(_input(d, m, p.ICS2, p.IB2), p.TW3, p.TW4) * p.KS2, p.T7)
    signal = d.lag(washed(_input(d, m, p.ICS1, p.IB1), p.TW1, p.TW2), p.T6) + second * p.KS3
    for _ in range(stages):
        signal = d.lead_lag(signal, p.T8, p.T9 if lags else 0.0)
        for _ in range(lags - 1):
            signal = d.lag(signal, p.T9)
    signal = d.lead_lag(d.lead_lag((signal - second) * p.KS1, p.T1, p.T2), p.T3, p.T4)
    return d.limit(signal, p.VSTMIN, p.VSTMAX, "its output")
