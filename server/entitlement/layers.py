"""The three layers of a protected figure.

They are worked out from the blurred eigenvalue, the blurred factor and the vendor's own fitted spectrum, as
the vendor could do for itself. They therefore add nothing to that pair, however many sensitivities the vendor
sends and however it crafts them.

With ⟨a, b⟩ = Σ conj(a)·b, a mode moves by Δλ = ⟨p, ΔZ⟩ = ⟨d, ΔY⟩. The dual d and the factor p are tied by
p = −Yᴴ·d·Yᴴ.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from shared_schema.arrays import Complexes
from shared_schema.base import Block, Complex
from shared_schema.disclosed.view import ViewParameter, ViewParticipant, ViewPort
from shared_schema.result import Participant, PortShare

# Blurs each element of a matrix. The label says what the matrix holds.
Blurring = Callable[[Complexes, str], Complexes]


class OwnModel(Protocol):
    """The fit of a vendor's own submission: Y shaped (F, N, N), and ∂Y/∂ρ shaped (Q, F, N, N)."""

    def admittance(self, s: Complexes) -> Complexes: ...

    def sensitivities(self, s: Complexes) -> Complexes: ...


def protected_layers(
    exact: Participant, digest: str, model: OwnModel | None, told: complex, blurred: Blurring
) -> ViewParticipant:
    """`told` is the blurred eigenvalue. `model` is None if the submission has been withdrawn."""
    at = np.array([told])
    with np.errstate(all="ignore"):
        admittance = model.admittance(at)[0] if model else None
    if model is None or admittance is None or not np.isfinite(admittance).all():
        return _without_spectrum(exact, digest, blurred)
    if exact.ports:
        dual = _blurred_dual(exact, admittance, blurred)
        factor = _adjoint_sandwich(admittance, dual)
        ports = list(_ports(exact, admittance, dual))
        layer1 = sum(port.layer1 for port in ports)
    else:
        impedance = np.linalg.pinv(admittance)
        # In the singular vectors of Z, the elements of p and of its dual differ only by positive factors. An
        # error made there is no larger in the mode's voltage than in its current, so the layers stay useful.
        left, _, right = np.linalg.svd(impedance)
        factor = _blurred_in(left, np.array(exact.factor.rows()), right, blurred)
        dual, ports = _adjoint_sandwich(impedance, factor), []
        layer1 = float(np.linalg.norm(factor) * np.linalg.norm(impedance))
    return ViewParticipant(
        apparatus=exact.apparatus,
        submission=digest,
        layer1=layer1,
        layer2=Complex.of(-complex(np.vdot(dual, admittance))),
        layer3=[
            ViewParameter(
                parameter=effect.parameter,
                sensitivity=Complex.of(complex(np.vdot(dual, slope[0]))),
                value=effect.value,
            )
            for effect, slope in zip(exact.layer3, model.sensitivities(at), strict=False)
        ],
        factor=Block.of(factor.ravel()),
        ports=ports,
        admittance_factor=Block.of(dual.ravel()) if ports else None,
    )


def _blurred_dual(exact: Participant, admittance: Complexes, blurred: Blurring) -> Complexes:
    """For several ports. A converter that holds its power has a nearly singular Y, so p cannot be inverted.

    `admittance` is taken at the blurred eigenvalue, where the exact p and d are no longer tied. The dual that
    is blurred is the one that comes nearest to both, in the least-squares sense and relative to their norms.
    """
    factor, dual = (np.array(block.rows()) for block in (exact.factor, exact.admittance_factor))
    left, sizes, right = np.linalg.svd(admittance)
    gains = np.outer(sizes, sizes)
    weight = (np.linalg.norm(dual) / (np.linalg.norm(factor) or 1.0)) ** 2
    from_dual, from_factor = left.conj().T @ dual @ right.conj().T, -right @ factor @ left
    nearest = left @ ((from_dual + weight * gains * from_factor) / (1 + weight * gains**2)) @ right
    # Each port keeps singular vectors of its own, so that no port's part is smeared into another's.
    bases = [np.linalg.svd(admittance[own, own]) for own in _channels(exact)]
    return _blurred_in(
        block_diag(*(b.U for b in bases)), nearest, block_diag(*(b.Vh for b in bases)), blurred
    )


def _ports(exact: Participant, admittance: Complexes, dual: Complexes) -> Iterator[ViewPort]:
    """Each port's Layer 2 is its own term, and half of its couplings to the other ports."""
    terms = -dual.conj() * admittance
    for share, own in zip(exact.ports, _channels(exact), strict=True):
        block = admittance[own, own]
        factor = _adjoint_sandwich(block, dual[own, own])
        yield ViewPort(
            port=share.port,
            kind=share.kind,
            layer1=float(np.linalg.norm(factor) * np.linalg.norm(np.linalg.pinv(block))),
            layer2=Complex.of((terms[own].sum() + terms[:, own].sum()) / 2),
        )


def _without_spectrum(exact: Participant, digest: str, blurred: Blurring) -> ViewParticipant:
    """With nothing to work the layers out from, the first two are blurred and the third is left out."""
    shares: Sequence[Participant | PortShare] = exact.ports or [exact]
    layers = blurred(np.array([[share.layer1, complex(share.layer2)] for share in shares]), "layers")
    return ViewParticipant(
        apparatus=exact.apparatus,
        submission=digest,
        layer1=float(abs(layers[:, 0]).sum()),
        layer2=Complex.of(layers[:, 1].sum()),
        factor=Block.of(blurred(np.array(exact.factor.rows()), "factor").ravel()),
        ports=[
            ViewPort(port=share.port, kind=share.kind, layer1=abs(layer1), layer2=Complex.of(layer2))
            for share, (layer1, layer2) in zip(exact.ports, layers, strict=False)
        ],
    )


def _channels(exact: Participant) -> list[slice]:
    edges = accumulate((2 if share.kind == "ac" else 1 for share in exact.ports), initial=0)
    return [slice(start, end) for start, end in pairwise(edges)]


def _blurred_in(left: Complexes, matrix: Complexes, right: Complexes, blurred: Blurring) -> Complexes:
    """`matrix` with the elements blurred that it has between two unitary bases."""
    return left @ blurred(left.conj().T @ matrix @ right.conj().T, "factor") @ right


def _adjoint_sandwich(outer: Complexes, inner: Complexes) -> Complexes:
    """−outerᴴ·inner·outerᴴ, which turns the dual into p with Y, and p into the dual with Z."""
    return -outer.conj().T @ inner @ outer.conj().T
