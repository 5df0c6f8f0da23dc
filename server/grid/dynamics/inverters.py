"""WECC's generic models of wind and solar plants. A complex signal holds an active and a reactive part.

These are phasor models: a current source that follows the voltage's angle at once. That is a negative
resistance at every frequency, which makes a network's resonances grow. So the model sees the voltage through
a low-pass filter F, and the rest of the voltage drives a conductance g:

    Y(s) = Y_phasor(s)·F(s) + g·(1 − F(s)),        1 − F(s) = s²/(s + w)².

The change is of second order at low frequencies, and well above w the unit is passive.
"""

import math
from dataclasses import dataclass

import numpy as np

from server.grid.dynamics.declaring import Parameters, model, switch
from server.grid.dynamics.diagram import APPROXIMATED, ON_LIMIT, Diagram
from server.grid.dynamics.machines import Terminal
from server.grid.dynamics.signals import Signal

# The models leave out the phase-locked loop and the current control, which matter from about here.
VALID_TO_HZ = 10.0
# w: high enough to change Y by under 1% of the rating at 1 Hz, and low enough that the unit is passive at the
# nominal frequency, where a network's DC offsets have next to no damping of their own.
_CORNER_HZ = 15.0
# g, per unit. It exceeds the negative conductance |i|/V that it has to outweigh, by this factor at least.
_CONDUCTANCE_PU = 1.0
_CONDUCTANCE_MARGIN = 1.25


@dataclass(frozen=True)
class Inverter:
    """What an inverter's controllers see and drive.

    `command` is Ip + j·Iq, and `references` is the plant controller's change to Pref + j·Qext.
    `current` is the phasor model's, and `bus_current` has the conductance's as well.
    """

    voltage: Signal
    current: Signal
    bus_current: Signal
    command: Signal
    references: Signal

    @property
    def power(self) -> Signal:
        return self.voltage * self.current.conjugate()


@model(
    "converter",
    "[LVPLSW] TG [RRPWR BRKPT ZEROX LVPL1 VOLIM LVPNT1 LVPNT0 IOLIM TFLTR KHV IQRMAX IQRMIN ACCEL]",
)
def regca1(d: Diagram, p: Parameters, terminal: Terminal) -> Inverter:
    time = 1 / (2 * math.pi * _CORNER_HZ)
    seen = d.second_order(terminal.voltage, (2 * time, 0.0), (2 * time, time**2))
    current = d.variable(complex(terminal.current))
    voltage = seen + current * terminal.step_up
    size = abs(voltage)
    low_gain, high_relief = size.held().at(1.0), size * 0.0
    if size.value < p.LVPNT1:
        if size.value <= p.LVPNT0:
            raise ValueError(
                f"the voltage of {size.value:.4g} pu is below LVPNT0, so no active current flows"
            )
        low_gain = (size - p.LVPNT0) / (p.LVPNT1 - p.LVPNT0)
        d.note(ON_LIMIT, f"starts below LVPNT1 of {p.LVPNT1:.4g} pu, so its active current is reduced")
    if size.value > p.VOLIM and p.KHV:
        high_relief = (size - p.VOLIM) * p.KHV
        d.note(ON_LIMIT, f"starts above VOLIM of {p.VOLIM:.4g} pu, so its reactive current is reduced")
    start = voltage.steady * terminal.current.conjugate() / size.value
    command = d.variable(complex(start.real / low_gain.value, start.imag + high_relief.value))
    lagged = d.lag(command, p.TG)
    if p.LVPLSW and p.ZEROX < size.value < p.BRKPT:
        d.limit(lagged.real, -math.inf, p.LVPL1 * (size.value - p.ZEROX) / (p.BRKPT - p.ZEROX), "Ip")
    d.close(current, (lagged.real * low_gain - (lagged.imag - high_relief) * 1j) * voltage / size)
    conductance = max(_CONDUCTANCE_PU, _CONDUCTANCE_MARGIN * abs(start) / size.value)
    bus_current = current - (terminal.voltage - seen) * conductance
    return Inverter(voltage, current, bus_current, command, command.held().at(0j))


def _own_terminal(d: Diagram, *buses: float) -> None:
    if named := " and ".join(dict.fromkeys(f"{abs(bus):.0f}" for bus in buses if bus)):
        d.note(APPROXIMATED, f"measures at bus {named}; the unit's own terminal is used in its place")


def _reactive_command(d: Diagram, p: Parameters, u: Inverter, voltage: Signal, start: float) -> Signal:
    """Iq, but for the fast injection. `voltage` is the filtered one."""
    power, wanted = u.power, u.references.imag
    if switch(p.PFFLAG, "PFFLAG", 0, 1):
        ratio = power.steady.imag / power.steady.real if power.steady.real else 0.0
        wanted = d.lag(power.real, p.TP) * ratio
    if not switch(p.QFLAG, "QFLAG", 0, 1):
        return d.lag(wanted.at(start * voltage.value) / voltage, p.TIQ)
    if switch(p.VFLAG, "VFLAG", 0, 1):
        error = d.limit(wanted.at(power.steady.imag), p.QMIN, p.QMAX, "Q") - power.imag
        wanted = d.pi(error, p.KQP, p.KQI, voltage.value)
    reference = d.limit(wanted.at(voltage.value), p.VMIN, p.VMAX, "the voltage reference")
    return d.pi(reference - voltage, p.KVP, p.KVI, start)


def _electrical(d: Diagram, p: Parameters, u: Inverter, most_ip: float, most_iq: float) -> Signal:
    _own_terminal(d, p.BUSR)
    voltage, start = d.lag(abs(u.voltage), p.TRV), u.command.steady
    d.limit(voltage, p.VDIP, p.VUP, "the voltage, against the fault logic,")
    injection = voltage * 0.0
    if p.KQV:
        error = d.deadband((p.VREF0 or voltage.value) - voltage, p.DBD1, p.DBD2, "the voltage error")
        injection = d.limit(error * p.KQV, p.IQL1, p.IQH1, "the reactive injection")
    iq = _reactive_command(d, p, u, voltage, start.imag - injection.value) + injection
    order = d.lag(u.references.real.at(start.real * voltage.value), p.TPORD)
    ip = d.limit(order, p.PMIN, p.PMAX, "the power order") / voltage
    d.limit(ip, -math.inf, most_ip, "Ip")
    d.limit(iq, -most_iq, most_iq, "Iq")
    d.limit(ip.at(abs(start)), -math.inf, p.IMAX, "the current")
    return ip + iq * 1j


def _from_table(p: Parameters, axis: str, v_pu: float) -> float:
    """A current limit that depends on the voltage. The table ends at its first pair of zeros."""
    pairs = [(getattr(p, f"V{axis}{k}"), getattr(p, f"I{axis}{k}")) for k in range(1, 5)]
    pairs = sorted(pair for pair in pairs if any(pair))
    return float(np.interp(v_pu, [v for v, _ in pairs], [i for _, i in pairs])) if pairs else math.inf


@model(
    "electrical controller",
    "[BUSR PFFLAG VFLAG QFLAG PFLAG PQFLAG VDIP VUP] TRV [DBD1 DBD2] KQV [IQH1 IQL1 VREF0 IQFRZ THLD THLD2] "
    "TP [QMAX QMIN VMAX VMIN] KQP KQI KVP KVI [VBIAS] TIQ [DPMAX DPMIN PMAX PMIN IMAX] TPORD "
    "[VQ1 IQ1 VQ2 IQ2 VQ3 IQ3 VQ4 IQ4 VP1 IP1 VP2 IP2 VP3 IP3 VP4 IP4]",
)
def reeca1(d: Diagram, p: Parameters, u: Inverter) -> Signal:
    if p.PFLAG:
        d.note(APPROXIMATED, "scales its power by the turbine's speed, which is held constant")
    v_pu = abs(u.voltage.steady)
    return _electrical(d, p, u, _from_table(p, "P", v_pu), _from_table(p, "Q", v_pu))


@model(
    "electrical controller",
    "[BUSR PFFLAG VFLAG QFLAG PQFLAG VDIP VUP] TRV [DBD1 DBD2] KQV [IQH1 IQL1 VREF0] TP "
    "[QMAX QMIN VMAX VMIN] KQP KQI KVP KVI TIQ [DPMAX DPMIN PMAX PMIN IMAX] TPORD",
)
def reecb1(d: Diagram, p: Parameters, u: Inverter) -> Signal:
    return _electrical(d, p, u, math.inf, math.inf)


def _plant_power(d: Diagram, p: Parameters, u: Inverter) -> Signal:
    droop = u.references.real
    if p.DDN or p.DUP:
        if abs(p.DDN) != abs(p.DUP):
            d.note(APPROXIMATED, "has unlike droops up and down, so their mean is used")
        error = d.deadband(-d.frequency(u.voltage), p.FDBD1, p.FDBD2, "the frequency error")
        droop = error * ((abs(p.DDN) + abs(p.DUP)) / 2)
    error = d.limit((droop - d.lag(u.power.real, p.TP)).at(0.0), p.FEMIN, p.FEMAX, "the power error")
    order = d.limit(d.pi(error, p.KPG, p.KIG, u.power.value), p.PMIN, p.PMAX, "the power order")
    return d.lag(order, p.TG).at(0.0)


@model(
    "plant controller",
    "[BUSR FROM TO CKT VCFLAG REFFLAG FFLAG] TFLTR KP KI TFT TFV [VFRZ] RC XC KC [EMAX EMIN DBD1 DBD2] "
    "[QMAX QMIN] KPG KIG TP [FDBD1 FDBD2 FEMAX FEMIN PMAX PMIN] TG DDN DUP",
)
def repca1(d: Diagram, p: Parameters, u: Inverter) -> Signal:
    _own_terminal(d, p.BUSR, p.FROM, p.TO)
    measured = reactive = u.power.imag
    if switch(p.REFFLAG, "REFFLAG", 0, 1):
        compensated = abs(u.voltage - u.current * complex(p.RC, p.XC))
        measured = compensated if switch(p.VCFLAG, "VCFLAG", 0, 1) else abs(u.voltage) + reactive * p.KC
    d.limit(abs(u.voltage), p.VFRZ, math.inf, "the voltage, against VFRZ,")
    error = d.deadband(-d.lag(measured, p.TFLTR).at(0.0), p.DBD1, p.DBD2, "the voltage or reactive error")
    order = d.pi(d.limit(error, p.EMIN, p.EMAX, "the voltage or reactive error"), p.KP, p.KI, reactive.value)
    q_change = d.lead_lag(d.limit(order, p.QMIN, p.QMAX, "the reactive order"), p.TFT, p.TFV).at(0.0)
    return (_plant_power(d, p, u) if switch(p.FFLAG, "FFLAG", 0, 1) else u.references.real) + q_change * 1j
