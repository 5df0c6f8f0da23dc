"""Each network element as one or more links: balanced R-L-C circuits between two buses, or to ground.

In the stationary frame a link's admittance is y(σ) = g + σ·c + Σ residue/(σ − pole). The dq frame turns at
ω, so there it is y(s + jω), acting on the voltage d + jq. On a DC bus it is just y(s).
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from server.grid.power_flow import PowerFlow
from shared_schema.network import Network, Source
from shared_schema.result import ElementKind

Element = tuple[ElementKind, str]

# A critically damped R-L-C has a double pole. Parting it by this share changes y by the square of it.
_LEAST_POLE_GAP = 1e-5


@dataclass(frozen=True)
class Link:
    """The circuit sees the voltage v[bus]/`ratio` − v[other]. `fractions` holds (pole, residue) pairs."""

    bus: str
    other: str | None = None
    ratio: complex = 1.0
    g: float = 0.0
    c: float = 0.0
    fractions: tuple[tuple[complex, complex], ...] = ()


def is_infinite_bus(source: Source) -> bool:
    return source.r == 0 and source.x == 0


def links_of(network: Network, flow: PowerFlow) -> Iterator[tuple[Element, Link]]:
    """Every link of a passive network, with the element that it is a part of."""
    omega = 2 * math.pi * network.nominal_hz
    replaced = {name for unit in network.apparatus for name in unit.replaces}
    for branch in network.branches:
        if branch.id in replaced:
            continue
        element: Element = ("branch", branch.id)
        ratio = cmath.rect(branch.tap, math.radians(branch.shift_deg))
        yield (
            element,
            _series(Link(branch.from_bus, branch.to_bus, ratio), branch.r, branch.x, branch.xc, omega),
        )
        if branch.b:
            yield element, _parallel(Link(branch.from_bus, None, ratio), 0.0, branch.b / 2, omega)
            yield element, _parallel(Link(branch.to_bus), 0.0, branch.b / 2, omega)
    for cable in network.dc_branches:
        if cable.id in replaced:
            continue
        element, ohms = (
            ("dc-branch", cable.id),
            (network.buses[flow.bus_index[cable.from_bus]].kv or 0) ** 2 / network.base_mva,
        )
        x = omega * cable.l_mh * 1e-3 / ohms
        yield element, _series(Link(cable.from_bus, cable.to_bus), cable.r_ohm / ohms, x, 0.0, omega)
        for bus in (cable.from_bus, cable.to_bus) if cable.c_uf else ():
            yield element, Link(bus, c=cable.c_uf * 1e-6 * ohms / 2)
    squares = (abs(flow.voltage) ** 2 * network.base_mva).tolist()
    for load in network.loads:
        if load.p_mw or load.q_mvar:
            square = squares[flow.bus_index[load.bus]]
            yield (
                ("load", load.id),
                _parallel(Link(load.bus), load.p_mw / square, -load.q_mvar / square, omega),
            )
    for shunt in network.shunts:
        if shunt.g or shunt.b:
            yield ("shunt", shunt.id), _parallel(Link(shunt.bus), shunt.g, shunt.b, omega)
    for source in network.sources:
        if not is_infinite_bus(source):
            yield ("source", source.id), _series(Link(source.bus), source.r, source.x, 0.0, omega)


def _parallel(link: Link, g: float, b: float, omega: float) -> Link:
    """A conductance beside a capacitor, or beside an inductor if `b` is negative."""
    if b < 0:
        return replace(link, g=g, fractions=((0.0, -b * omega),))
    return replace(link, g=g, c=b / omega)


def _series(link: Link, r: float, x: float, xc: float, omega: float) -> Link:
    """y = 1/(r + σL + S/σ), in partial fractions. S is the capacitor's elastance, 1/C."""
    inductance, elastance = x / omega, xc * omega
    if x and xc:
        decay, natural = r / (2 * inductance), elastance / inductance
        spread = cmath.sqrt(decay**2 - natural)
        if abs(spread) < _LEAST_POLE_GAP * abs(decay):
            spread = _LEAST_POLE_GAP * decay
        fast = -decay - spread
        slow = natural / fast
        gain = 1 / (inductance * (fast - slow))
        return replace(link, fractions=((fast, fast * gain), (slow, -slow * gain)))
    if x:
        return replace(link, fractions=((-r / inductance, 1 / inductance),))
    if not r:
        return replace(link, c=1 / elastance)
    return replace(link, g=1 / r, fractions=((-elastance / r, -elastance / r**2),) if xc else ())
