"""The figures of a mode that a vendor is shown, exact or protected.

Under protection only λ and p are blurred. The three layers are then worked out again from the blurred pair
and the vendor's own fitted spectrum, as the vendor could do for itself. They therefore add nothing to the
pair, however many sensitivities the vendor sends and however it crafts them.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from server.entitlement.blurring import Blur, Offsets
from server.entitlement.rounding import Rounding, up_to_power_of_two
from shared_schema.arrays import Complexes
from shared_schema.base import Block, Complex
from shared_schema.policy import Policy
from shared_schema.result import Mode, Participant
from shared_schema.view import ViewMode, ViewParameter, ViewParticipant


class OwnModel(Protocol):
    """The fit of a vendor's own submission: Y shaped (F, N, N), and ∂Y/∂ρ shaped (Q, F, N, N)."""

    def admittance(self, s: Complexes) -> Complexes: ...

    def sensitivities(self, s: Complexes) -> Complexes: ...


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
    participants = [
        _participant(p, own[p.apparatus], p.layer1, complex(p.layer2), _matrix(p.factor), _layer3(p))
        for p in mode.participants
        if p.apparatus in own
    ]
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
    sizes = (np.linalg.norm(_matrix(p.factor)) * np.linalg.norm(_matrix(p.admittance_factor)) for p in mine)
    held = mode.layer1_by_vendor.get(vendor, 0.0)
    sensitivity = (sum(map(math.sqrt, sizes)) or held) / (abs(exact) or 1.0)
    rival = max((size for name, size in mode.layer1_by_vendor.items() if name != vendor), default=0.0)
    blur = Blur.of(sensitivity, dominated=offsets.dominates(rival, held))
    told = offsets.eigenvalue(exact, blur)
    participants = [_protected(p, own[p.apparatus], exact, told, blur, protection) for p in mine]
    size = abs(told) or 1.0
    # The data's own radius tells of the other vendors' noise, so it is given only roughly.
    doubt = size * up_to_power_of_two(max(mode.total_uncertainty / size, blur.damping / 16))
    spread = blur.damping + doubt / size * math.exp(blur.frequency)
    return Shown(mode, _mode(mode, told, blur.radius(told) + doubt, spread, participants), blur)


def rounded(mode: ViewMode, policy: Policy) -> ViewMode:
    """With the policy's significant digits, and without the factor if the policy withholds that."""
    rounding = Rounding(policy.significant_digits)

    def participant(p: ViewParticipant) -> ViewParticipant:
        layer3 = [e.model_copy(update={"sensitivity": rounding.complex(e.sensitivity)}) for e in p.layer3]
        factor = rounding.block(p.factor) if p.factor and not policy.withhold_factor else None
        layers = {"layer1": rounding.real(p.layer1), "layer2": rounding.complex(p.layer2), "layer3": layer3}
        return p.model_copy(update={**layers, "factor": factor})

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


def _protected(
    participant: Participant, digest: str, exact: complex, told: complex, blur: Blur, protection: Protection
) -> ViewParticipant:
    offsets, factor, at = protection.offsets, _matrix(participant.factor), np.array([told])
    model = protection.model(digest)
    with np.errstate(all="ignore"):
        admittance = model.admittance(at)[0] if model else None
    if model is None or admittance is None or not np.isfinite(admittance).all():
        # With no spectrum to work the layers out from, the first two are blurred and the third is left out.
        layers = offsets.elements(np.array([[participant.layer1, complex(participant.layer2)]]), exact, blur)
        factor = offsets.elements(factor, exact, blur)
        return _participant(participant, digest, abs(layers[0, 0]), layers[0, 1], factor, [], blur)
    impedance = np.linalg.pinv(admittance)
    # In the singular vectors of Z, the elements of p and of its dual differ only by positive factors. Errors
    # made there are therefore no larger in the mode's voltage than in its current, so the layers stay useful.
    left, _, right = np.linalg.svd(impedance)
    factor = left @ offsets.elements(left.conj().T @ factor @ right.conj().T, exact, blur) @ right
    dual = -impedance.conj().T @ factor @ impedance.conj().T
    layer3 = [complex(np.vdot(dual, slope[0])) for slope in model.sensitivities(at)]
    layer1 = float(np.linalg.norm(factor) * np.linalg.norm(impedance))
    return _participant(
        participant, digest, layer1, complex(np.vdot(factor, impedance)), factor, layer3, blur
    )


def _participant(
    participant: Participant,
    digest: str,
    layer1: float,
    layer2: complex,
    factor: Complexes,
    layer3: list[complex],
    blur: Blur | None = None,
) -> ViewParticipant:
    return ViewParticipant(
        apparatus=participant.apparatus,
        submission=digest,
        layer1=layer1,
        layer2=Complex.of(layer2),
        layer3=[
            ViewParameter(parameter=effect.parameter, sensitivity=Complex.of(told), value=effect.value)
            for effect, told in zip(participant.layer3, layer3, strict=False)
        ],
        factor=Block.of(factor.ravel()),
        factor_error=blur.factor_error() if blur else 0.0,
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


def _matrix(block: Block) -> Complexes:
    return np.array(block.rows(), complex)


def _layer3(participant: Participant) -> list[complex]:
    return [complex(effect.sensitivity) for effect in participant.layer3]
