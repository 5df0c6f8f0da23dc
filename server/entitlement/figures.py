"""The figures of a mode that a vendor is shown, exact or protected.

Under protection only λ and the factor are blurred. `layers.py` works the rest out again from that pair.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from server.entitlement.blurring import Blur, Offsets
from server.entitlement.layers import OwnModel, protected_layers
from server.entitlement.rounding import Rounding, up_to_power_of_two
from shared_schema.base import Block, Complex
from shared_schema.disclosed.policy import Policy
from shared_schema.disclosed.view import ViewMode, ViewParameter, ViewParticipant, ViewPort
from shared_schema.result import Mode, Participant


@dataclass(frozen=True)
class Protection:
    """`model` gives a submission's fit by its digest, or None if the submission has been withdrawn."""

    offsets: Offsets
    model: Callable[[str], OwnModel | None]


@dataclass(frozen=True)
class Shown:
    """A mode beside what is told of it. `blur` is None for exact figures."""

    exact: Mode
    told: ViewMode
    blur: Blur | None


def exact_figures(mode: Mode, own: Mapping[str, str]) -> Shown:
    """`own` gives the digest of the submission for each of the vendor's apparatus."""
    participants = [_exact(p, own[p.apparatus]) for p in mode.participants if p.apparatus in own]
    radius = told_radius(mode)
    eigenvalue = complex(mode.eigenvalue)
    return Shown(mode, _mode(mode, eigenvalue, radius, radius / (abs(eigenvalue) or 1.0), participants), None)


def told_radius(mode: Mode) -> float:
    """At least the mode's total uncertainty. The exact shift for a gap would give a scenario's dispatch."""
    return mode.uncertainty + up_to_power_of_two(mode.accuracy_shift + mode.gap_shift)


def protected_figures(mode: Mode, vendor: str, own: Mapping[str, str], protection: Protection) -> Shown:
    exact, offsets = complex(mode.eigenvalue), protection.offsets
    mine = [p for p in mode.participants if p.apparatus in own]
    # √(‖p‖·‖its dual‖) is the product of the mode's voltage and current at the terminal, so a relative change
    # in the impedance beyond the terminal moves λ by up to that much.
    sizes = (np.linalg.norm(p.factor.rows()) * np.linalg.norm(p.admittance_factor.rows()) for p in mine)
    held = mode.layer1_by_vendor.get(vendor, 0.0)
    sensitivity = (sum(map(math.sqrt, sizes)) or held) / (abs(exact) or 1.0)
    rival = max((size for name, size in mode.layer1_by_vendor.items() if name != vendor), default=0.0)
    blur = Blur.of(sensitivity, dominated=offsets.dominates(rival, held))
    told = offsets.eigenvalue(exact, blur)
    participants = [
        protected_layers(
            p,
            own[p.apparatus],
            protection.model(own[p.apparatus]),
            told,
            lambda matrix, label: offsets.elements(matrix, exact, blur, label),
        ).model_copy(update={"factor_error": blur.factor_error()})
        for p in mine
    ]
    size = abs(told) or 1.0
    # The data's own radius tells of the other vendors' noise, so it is given only roughly.
    doubt = size * up_to_power_of_two(max(mode.total_uncertainty / size, blur.damping / 16))
    spread = blur.damping + doubt / size * math.exp(blur.frequency)
    return Shown(mode, _mode(mode, told, blur.radius(told) + doubt, spread, participants), blur)


def rounded(mode: ViewMode, policy: Policy) -> ViewMode:
    """With the policy's significant digits, and without the factor if the policy withholds that."""
    rounding = Rounding(policy.significant_digits)

    def layers(of: ViewParticipant | ViewPort) -> dict[str, object]:
        return {"layer1": rounding.real(of.layer1), "layer2": rounding.complex(of.layer2)}

    def factor(block: Block | None) -> Block | None:
        return rounding.block(block) if block and not policy.withhold_factor else None

    def participant(p: ViewParticipant) -> ViewParticipant:
        layer3 = [e.model_copy(update={"sensitivity": rounding.complex(e.sensitivity)}) for e in p.layer3]
        ports = [port.model_copy(update=layers(port)) for port in p.ports]
        factors = {"factor": factor(p.factor), "admittance_factor": factor(p.admittance_factor)}
        return p.model_copy(update={**layers(p), "layer3": layer3, "ports": ports, **factors})

    # Frequency and damping follow from the rounded eigenvalue; their own digits would restore it.
    eigenvalue = rounding.complex(mode.eigenvalue)
    radius = rounding.radius(mode.uncertainty, eigenvalue.re, eigenvalue.im)
    size = abs(complex(eigenvalue)) or 1.0
    slack = rounding.radius(0.0, eigenvalue.re, eigenvalue.im) / size
    participants = sorted(map(participant, mode.participants), key=lambda p: (-p.layer1, p.apparatus))
    return mode.model_copy(
        update={
            **_position(complex(eigenvalue)),
            "uncertainty": radius,
            "damping_uncertainty": rounding.radius(mode.damping_error() + slack),
            "participants": participants,
        }
    )


def _exact(participant: Participant, digest: str) -> ViewParticipant:
    return ViewParticipant(
        apparatus=participant.apparatus,
        submission=digest,
        layer1=participant.layer1,
        layer2=participant.layer2,
        layer3=[
            ViewParameter(parameter=effect.parameter, sensitivity=effect.sensitivity, value=effect.value)
            for effect in participant.layer3
        ],
        factor=participant.factor,
        ports=[
            ViewPort(port=share.port, kind=share.kind, layer1=share.layer1, layer2=share.layer2)
            for share in participant.ports
        ],
        admittance_factor=participant.admittance_factor if participant.ports else None,
    )


def _mode(
    mode: Mode, eigenvalue: complex, radius: float, spread: float, participants: list[ViewParticipant]
) -> ViewMode:
    return ViewMode.model_validate(
        {
            **_position(eigenvalue),
            "id": "",
            "kind": mode.kind,
            "established": mode.established,
            "uncertainty": radius,
            "damping_uncertainty": spread,
            "sign_certain": mode.established and abs(mode.eigenvalue.re) > mode.total_uncertainty,
            "clustered": mode.cluster is not None,
            "participants": participants,
        }
    )


def _position(eigenvalue: complex) -> dict[str, object]:
    return {
        "eigenvalue": Complex.of(eigenvalue),
        "frequency_hz": eigenvalue.imag / math.tau,
        "damping_ratio": -eigenvalue.real / (abs(eigenvalue) or 1.0),
    }
