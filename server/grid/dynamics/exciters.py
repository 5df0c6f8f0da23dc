"""Excitation systems, after IEEE Std 421.5 and the PSS/E forms of its models. Each gives the field voltage.

A model works back from the steady field voltage to the error that sustains it, and then draws its diagram.
"""

import cmath
import math

from server.grid.dynamics.declaring import Parameters, model, require_positive, switch
from server.grid.dynamics.diagram import APPROXIMATED, ON_LIMIT, Diagram
from server.grid.dynamics.machines import Machine
from server.grid.dynamics.saturation import quadratic
from server.grid.dynamics.signals import Signal

_SATURATION = "[E1 SE1 E2 SE2]"
_DC = f"TR KA TA TB TC [VRMAX VRMIN] KE TE KF TF1 [SWITCH] {_SATURATION}"


def _error(d: Diagram, p: Parameters, m: Machine) -> Signal:
    """The voltage error, but for its set point."""
    return m.stabilising - d.lag(m.sensed, p.TR)


def _amplifier(d: Diagram, p: Parameters, error: Signal, start: float) -> Signal:
    """(1 + s·TC)/(1 + s·TB) · KA/(1 + s·TA), with the set point that gives the output `start`."""
    require_positive(p, "KA")
    return d.lag(d.lead_lag(error.at(start / p.KA), p.TC, p.TB) * p.KA, p.TA)


def _input_limit(d: Diagram, p: Parameters, error: Signal, start: float) -> Signal:
    require_positive(p, "KA")
    return d.limit(error.at(start / p.KA), p.VIMIN, p.VIMAX, "the voltage error")


def _rectified(source: Signal, drop: Signal) -> Signal:
    """source·FEX(drop/source), in the rectifier's three modes of commutation. `drop` is KC·Ifd."""
    loading = drop.value / source.value
    if loading <= 0:
        return source
    if loading <= 0.433:
        return source - drop * 0.577
    if loading <= 0.75:
        return (source**2 * 0.75 - drop**2) ** 0.5
    if loading < 1:
        return (source - drop) * 1.732
    raise ValueError("the rectifier cannot carry the field current; check KC, KP and KI")


def _before_rectifier(output: float, drop: float) -> float:
    """The source that `_rectified` takes to `output`."""
    if drop <= 0:
        return output
    if drop <= 0.433 * (source := output + 0.577 * drop):
        return source
    if drop <= 0.75 * (source := math.sqrt((output**2 + drop**2) / 0.75)):
        return source
    return output / 1.732 + drop


def _compound_source(p: Parameters, m: Machine, potential: complex, reactance: float) -> Signal:
    """VB, of a rectifier that is fed from the machine's own voltage and current."""
    source = m.voltage * potential + m.current * (1j * (p.KI + potential * reactance))
    if not source.steady:
        raise ValueError("KP and KI give the exciter no supply")
    return _rectified(abs(source), m.field_current * p.KC)


def _static_source(d: Diagram, p: Parameters, m: Machine) -> Signal:
    require_positive(p, "VBMAX")
    return d.ceiling(_compound_source(p, m, cmath.rect(p.KP, math.radians(p.THETAP)), p.XL), p.VBMAX, "VB")


def _simple(d: Diagram, p: Parameters, m: Machine, start: float) -> Signal:
    require_positive(p, "K")
    error = (m.stabilising - m.sensed).at(start / p.K)
    output = d.lag(d.lead_lag(error, p.TA_TB * p.TB, p.TB) * p.K, p.TE)
    return d.limit(output, p.EMIN, p.EMAX, "the field voltage")


@model("exciter", "TA_TB TB K TE [EMIN EMAX]")
def sexs(d: Diagram, p: Parameters, m: Machine) -> Signal:
    return _simple(d, p, m, m.field_voltage.value)


@model("exciter", "TA_TB TB K TE [EMIN EMAX CSWITCH RC_RFD]")
def scrx(d: Diagram, p: Parameters, m: Machine) -> Signal:
    if switch(p.CSWITCH, "CSWITCH", 0, 1):
        return _simple(d, p, m, m.field_voltage.value)
    supply = abs(m.voltage)
    return _simple(d, p, m, m.field_voltage.value / supply.value) * supply


@model("exciter", "TR [VIMAX VIMIN] TC TB KA TA [VRMAX VRMIN KC] KF TF")
def exst1(d: Diagram, p: Parameters, m: Machine) -> Signal:
    start, vt, drop = m.field_voltage.value, abs(m.voltage).value, p.KC * m.field_current.value
    error = _input_limit(d, p, _error(d, p, m) - d.derivative(m.field_voltage, p.KF, p.TF), start)
    output = _amplifier(d, p, error, start)
    return d.limit(output, vt * p.VRMIN - drop, vt * p.VRMAX - drop, "the field voltage")


@model(
    "exciter", "[UEL VOS] TR [VIMAX VIMIN] TC TB TC1 TB1 KA TA [VAMAX VAMIN VRMAX VRMIN KC] KF TF [KLR ILR]"
)
def esst1a(d: Diagram, p: Parameters, m: Machine) -> Signal:
    late = m.stabilising * float(p.VOS == 2)
    relief = (m.field_current - p.ILR) * (p.KLR if m.field_current.value > p.ILR else 0.0)
    if relief.value:
        d.note(ON_LIMIT, f"starts above its field current limit ILR of {p.ILR:.4g}, so the limiter acts")
    start, vt = m.field_voltage.value + relief.value, abs(m.voltage).value
    error = _input_limit(d, p, _error(d, p, m) - late - d.derivative(m.field_voltage, p.KF, p.TF), start)
    va = d.limit(_amplifier(d, p, d.lead_lag(error, p.TC1, p.TB1), start), p.VAMIN, p.VAMAX, "VA")
    highest = vt * p.VRMAX - p.KC * m.field_current.value
    return d.limit(va + late - relief, vt * p.VRMIN, highest, "the field voltage")


@model(
    "exciter",
    "TR [VIMAX VIMIN] KM TC TB KA TA [VRMAX VRMIN] KG KP KI [VBMAX] KC XL [VGMAX] THETAP TM [VMMAX VMMIN]",
)
def esst3a(d: Diagram, p: Parameters, m: Machine) -> Signal:
    require_positive(p, "KM")
    vb, vg = _static_source(d, p, m), d.ceiling(m.field_voltage * p.KG, p.VGMAX, "VG")
    start = m.field_voltage.value / vb.value / p.KM + vg.value
    vr = d.limit(_amplifier(d, p, _input_limit(d, p, _error(d, p, m), start), start), p.VRMIN, p.VRMAX, "VR")
    return d.limit(d.lag((vr - vg) * p.KM, p.TM), p.VMMIN, p.VMMAX, "VM") * vb


@model("exciter", "TR KPR KIR [VRMAX VRMIN] TA KPM KIM [VMMAX VMMIN] KG KP KI [VBMAX] KC XL THETAP")
def esst4b(d: Diagram, p: Parameters, m: Machine) -> Signal:
    vb, vg = _static_source(d, p, m), m.field_voltage * p.KG
    vm0 = m.field_voltage.value / vb.value
    vr0 = vg.value + (vm0 / p.KPM if p.KPM and not p.KIM else 0.0)
    vr = d.limit(d.pi(_error(d, p, m), p.KPR, p.KIR, vr0), p.VRMIN, p.VRMAX, "VR")
    return d.limit(d.pi(d.lag(vr, p.TA) - vg, p.KPM, p.KIM, vm0), p.VMMIN, p.VMMAX, "VM") * vb


@model(
    "exciter",
    f"TR KA TA1 [VR1 VR2] TA2 TA3 TA4 [VRMAX VRMIN] KF TF1 TF2 [EFDMAX EFDMIN] KE TE {_SATURATION} KP KI KC",
)
def expic1(d: Diagram, p: Parameters, m: Machine) -> Signal:
    vb = _compound_source(p, m, p.KP, 0.0) if p.KP or p.KI else m.slip.held() + 1
    output = d.variable(m.field_voltage.value)
    load = output * (quadratic(d, p.E1, p.SE1, p.E2, p.SE2)(output) + p.KE) if p.TE else output
    vr = d.variable(load.value / vb.value)
    feedback = d.derivative(d.lag(vr, min(p.TF1, p.TF2)), p.KF, max(p.TF1, p.TF2))
    va = d.limit(d.pi(_error(d, p, m) - feedback, p.KA * p.TA1, p.KA, vr.value), p.VR2, p.VR1, "VA")
    filtered = d.lead_lag(d.lag(va, min(p.TA2, p.TA4)), p.TA3, max(p.TA2, p.TA4))
    d.close(vr, d.limit(filtered, p.VRMIN, p.VRMAX, "VR"))
    d.integrate(output, d.limit(vr * vb, p.EFDMIN, p.EFDMAX, "E0") - load, p.TE)
    return output


def _commutator(d: Diagram, p: Parameters, m: Machine) -> tuple[Signal, Signal]:
    """A DC exciter's output, and the VR that sustains it. KE = 0 asks for the KE that makes VR zero."""
    output = d.variable(m.field_voltage.value)
    saturation = quadratic(d, p.E1, p.SE1, p.E2, p.SE2)(output)
    if not p.KE and saturation.value:
        d.note(APPROXIMATED, f"has KE = 0, so KE is set to {-saturation.value:.4g}, which starts VR at zero")
    return output, output * (saturation + (p.KE or -saturation.value))


def _dc_limit(d: Diagram, p: Parameters, vr: Signal, supply: float = 1.0) -> Signal:
    """VRMAX = 0 asks for limits that suit the exciter, so that none is reached."""
    return d.limit(vr, p.VRMIN * supply, p.VRMAX * supply, "VR") if p.VRMAX else vr


def _dc_exciter(d: Diagram, p: Parameters, m: Machine, supply: float) -> Signal:
    output, load = _commutator(d, p, m)
    vr = _amplifier(d, p, _error(d, p, m) - d.derivative(output, p.KF, p.TF1), load.value)
    d.integrate(output, _dc_limit(d, p, vr, supply) - load, p.TE)
    return output


@model("exciter", _DC)
def esdc1a(d: Diagram, p: Parameters, m: Machine) -> Signal:
    return _dc_exciter(d, p, m, 1.0)


@model("exciter", _DC)
def esdc2a(d: Diagram, p: Parameters, m: Machine) -> Signal:
    return _dc_exciter(d, p, m, abs(m.voltage).value)


@model("exciter", _DC)
def ieeex1(d: Diagram, p: Parameters, m: Machine) -> Signal:
    return _dc_exciter(d, p, m, 1.0)


@model("exciter", _DC)
def exdc2(d: Diagram, p: Parameters, m: Machine) -> Signal:
    """The exciter is on the machine's shaft, so its voltage follows the speed."""
    return _dc_exciter(d, p, m, abs(m.voltage).value) * (m.slip + 1)


@model("exciter", f"TR KA TA [VRMAX VRMIN] KE TE KF TF [SWITCH] {_SATURATION}")
def ieeet1(d: Diagram, p: Parameters, m: Machine) -> Signal:
    output, load = _commutator(d, p, m)
    error = _error(d, p, m) - d.derivative(output, p.KF, p.TF)
    d.integrate(output, _dc_limit(d, p, d.lag((error * p.KA).at(load.value), p.TA)) - load, p.TE)
    return output


@model("exciter", f"TR KA TA [VRMAX VRMIN] KE TE KF TF1 TF2 {_SATURATION}")
def ieeet2(d: Diagram, p: Parameters, m: Machine) -> Signal:
    output, load = _commutator(d, p, m)
    vr = d.variable(load.value)
    error = _error(d, p, m) - d.lag(d.derivative(vr, p.KF, p.TF1), p.TF2)
    d.close(vr, _dc_limit(d, p, d.lag((error * p.KA).at(load.value), p.TA)))
    d.integrate(output, vr - load, p.TE)
    return output


def _alternator(d: Diagram, p: Parameters, m: Machine) -> tuple[Signal, Signal, Signal]:
    """An AC exciter's voltage VE, its field current VFE, and the voltage error less its rate feedback."""
    ve = d.variable(_before_rectifier(m.field_voltage.value, p.KC * m.field_current.value))
    vfe = ve * (quadratic(d, p.E1, p.SE1, p.E2, p.SE2)(ve) + p.KE) + m.field_current * p.KD
    return ve, vfe, _error(d, p, m) - d.derivative(vfe, p.KF, p.TF)


@model("exciter", f"TR TB TC KA TA [VRMAX VRMIN] TE KF TF KC KD KE {_SATURATION}")
def exac1(d: Diagram, p: Parameters, m: Machine) -> Signal:
    ve, vfe, error = _alternator(d, p, m)
    d.integrate(ve, d.limit(_amplifier(d, p, error, vfe.value), p.VRMIN, p.VRMAX, "VR") - vfe, p.TE)
    return _rectified(ve, m.field_current * p.KC)


@model("exciter", f"TR TB TC KA TA [VAMAX VAMIN] TE KF TF KC KD KE {_SATURATION} [VRMAX VRMIN]")
def esac1a(d: Diagram, p: Parameters, m: Machine) -> Signal:
    ve, vfe, error = _alternator(d, p, m)
    va = d.limit(_amplifier(d, p, error, vfe.value), p.VAMIN, p.VAMAX, "VA")
    d.integrate(ve, d.limit(va, p.VRMIN, p.VRMAX, "VR") - vfe, p.TE)
    return _rectified(ve, m.field_current * p.KC)


@model(
    "exciter", f"TR TB TC KA TA [VAMAX VAMIN] KB [VRMAX VRMIN] TE [KL] KH KF TF KC KD KE [VLR] {_SATURATION}"
)
def exac2(d: Diagram, p: Parameters, m: Machine) -> Signal:
    require_positive(p, "KB")
    ve, vfe, error = _alternator(d, p, m)
    va = d.limit(_amplifier(d, p, error, vfe.value * (1 / p.KB + p.KH)), p.VAMIN, p.VAMAX, "VA")
    gated = d.limit(
        va - vfe * p.KH, -math.inf, p.KL * (p.VLR - vfe.value), "the field current limiter's gate"
    )
    d.integrate(ve, d.limit(gated * p.KB, p.VRMIN, p.VRMAX, "VR") - vfe, p.TE)
    return _rectified(ve, m.field_current * p.KC)


@model("compensator", "RC XC")
def ieeevc(d: Diagram, p: Parameters, m: Machine) -> Signal:
    """The voltage that the exciter senses."""
    return abs(m.voltage + m.current * complex(p.RC, p.XC))
