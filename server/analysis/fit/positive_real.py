"""Makes the fit of a black-box network passive, so that it can invent no instability.

A stable admittance is passive if E is symmetric with no negative eigenvalue, and if v*·Y(jω)·v has no
negative real part for any ω and v. For a given ω and v that is a linear condition on B and D. The least
weighted change that meets every violated condition is found, and the search is repeated with the violations
that remain. This is residue perturbation (Gustavsen and Semlyen, IEEE Trans. Power Systems 16(1), 2001).
"""

import numpy as np
from scipy.optimize import nnls

from server.analysis.fit.algebra.least_squares import Samples, real_rows, regress, triangle
from server.analysis.fit.algebra.modal import Basis, Modal, sizes
from server.analysis.fit.algebra.tangent import covariance_root
from shared_schema.arrays import Complexes, Floats

# Relative to ‖Y‖: a conductance below this is rounding.
ROUNDING = 1e-9
# Passivity is checked this many times beyond each end of the band, at so many points for each decade.
_REACH = 100.0
_POINTS_PER_DECADE = 60
# A violation is overshot by this share of itself, so that the next one beside it is smaller.
_OVERSHOOT = 0.1
_MOST_ROUNDS = 40


def _points(basis: Basis, s: Complexes) -> Complexes:
    low, high = s[0].imag / _REACH, s[-1].imag * _REACH
    even = np.geomspace(low, high, int(_POINTS_PER_DECADE * np.log10(high / low)))
    resonant = basis.poles.imag + np.outer(np.tan(np.linspace(-1.4, 1.4, 15)), basis.poles.real)
    omega = np.unique(np.concatenate([[0], even, s.imag, abs(resonant).ravel()]))
    return np.asarray(1j * omega + ROUNDING * low)


def _conductances(values: Complexes) -> tuple[Floats, Complexes]:
    """The eigenvalues (S, N) and vectors (S, N, N) of the Hermitian part of `values` (N, N, S)."""
    blocks = values.transpose(2, 0, 1)
    found, vectors = np.linalg.eigh((blocks + blocks.conj().swapaxes(1, 2)) / 2)
    return found, vectors


def is_passive(model: Modal, s: Complexes) -> bool:
    """Whether a model is stable and, to within rounding, passive in and around the band of `s`."""
    values, poles = model(_points(model.basis, s)), model.basis.poles
    stable = (poles.real <= ROUNDING * (abs(poles) + abs(s[0]))).all()
    return bool(stable and (_conductances(values)[0][:, 0] > -100 * ROUNDING * sizes(values)).all())


def _least_change(rows: Floats, needed: Floats) -> Floats:
    """The shortest x with `rows`·x ≥ `needed`, by Lawson and Hanson's least-distance programming."""
    lengths = np.linalg.norm(rows, axis=1)
    scale = (needed / lengths).max()
    system = np.vstack([(rows / lengths[:, None]).T, needed / lengths / scale])
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    residual = system @ nnls(system, target, maxiter=30 * len(rows) + 100)[0] - target
    return np.asarray(-scale * residual[:-1] / residual[-1])


def made_passive(model: Modal, samples: Samples) -> Modal:
    """The passive model that is nearest to a stable one, under the weights of the `samples`."""
    s, width = samples.s, model.basis.width
    sizes_of_e, axes = np.linalg.eigh((model.polynomial()[1] + model.polynomial()[1].T) / 2)
    e = (axes * np.maximum(sizes_of_e, 0)) @ axes.T
    basis = Basis(model.basis.poles, model.basis.directions, 1)
    start = regress(basis, Samples(s, model(s) - e[..., None] * s, samples.weights))
    roots = np.array(
        [covariance_root(triangle(real_rows(start.functions * samples.weights[:, j]))) for j in range(width)]
    )
    points, coefficients = _points(basis, s), start.model.coefficients
    functions, rows, needed = basis.functions(points), np.zeros((0, width * basis.size)), np.zeros(0)
    change = np.zeros(width * basis.size)
    for _ in range(_MOST_ROUNDS):
        values = Modal(basis, coefficients)(points)
        least, vectors = _conductances(values)
        around = np.pad(least, [(1, 1), (0, 0)], constant_values=np.inf)
        worst = (least <= np.minimum(around[:-2], around[2:])) & (least < -ROUNDING * sizes(values)[:, None])
        if not worst.any():
            break
        at, which = np.nonzero(worst)
        v = vectors[at, :, which]
        slopes = np.einsum("ci,pic,cj->cjp", v.conj(), functions[..., at], v).real
        new = np.einsum("cjp,jpq->cjq", slopes, roots).reshape(len(at), -1)
        rows, needed = (
            np.vstack([rows, new]),
            np.append(needed, new @ change - (1 + _OVERSHOOT) * least[worst]),
        )
        change = _least_change(rows, needed)
        coefficients = start.model.coefficients + np.einsum("jpq,jq->pj", roots, change.reshape(width, -1))
    # What is left is removed by a conductance to ground.
    left = max(-_conductances(Modal(basis, coefficients)(points))[0].min(), 0.0)
    coefficients = np.vstack([coefficients[:-width], coefficients[-width:] + left * np.eye(width), e])
    return Modal(Basis(basis.poles, basis.directions, 2), coefficients)
