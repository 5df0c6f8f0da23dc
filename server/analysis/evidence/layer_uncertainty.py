"""How the errors of the fits change each apparatus's Layers 1 and 2.

The layers depend on a mode's shape, and so on every apparatus at once. A few errors are therefore drawn from
all the fits' covariances, and the residue of Ẑ is taken again with each, by the two-point rule

    Res Ẑ ≈ (h / 2)·(Ẑ(λ + h) − Ẑ(λ − h)).

Each draw is shrunk until its effect is linear, and the effect is scaled back up.
"""

from collections.abc import Sequence

import numpy as np

from server.analysis.eigen.eigenmodes import Eigenmodes
from server.analysis.fit import Fit
from server.analysis.model.block_lu import apply_blocks
from server.analysis.model.system import System
from server.analysis.participation import layer1_of
from shared_schema.arrays import Complexes, Floats

# This many draws give a radius to about 15%.
DRAWS = 16
# h, relative to |λ|; and how far a shrunken draw may move the mode, relative to h.
STEP = 1e-3
SHRUNKEN_SHIFT = 1e-4
# Bounds the memory of the draws, which grows with apparatus times modes.
PAIRS_AT_A_TIME = 10_000
# Up to this many fitted channels, an update for each draw is cheaper than a factorisation.
FEW_CHANNELS = 8


def _changes(fits: Sequence[Fit | None], width: int, s: Complexes) -> Complexes:
    """δY (K, W, W, DRAWS + 1, S) at `s` (S,). The first draw is no change; the rest are seeded."""
    random = np.random.default_rng(0)
    changes = np.zeros((len(fits), width, width, DRAWS + 1, len(s)), complex)
    for k, fit in enumerate(fits):
        if fit is not None:
            draws = random.standard_normal((DRAWS, fit.estimate.dimension))
            changes[k, : len(fit.d), : len(fit.d), 1:] = fit.errors(s, draws).transpose(2, 3, 0, 1)
    return changes


def _responses(system: System, s: Complexes, changes: Complexes, probes: Complexes) -> Complexes:
    """Ẑ·probes[0] and Ẑᵀ·probes[1] at the apparatus, each (K, W, S), with `changes` (K, W, W, S) made."""
    found = np.empty_like(probes)
    for part in system.batches(len(s)):
        factors = system.factors(s[part], changes[..., part])
        for side in range(2):
            found[side, ..., part] = system.respond(factors, probes[side, ..., part], transposed=bool(side))
    return found


def _updated_responses(
    system: System, points: Complexes, changes: Complexes, fitted: list[int], probes: Complexes
) -> Complexes:
    """The same responses, (2, K, W, DRAWS + 1, 2, M), from one factorisation at each of `points` (2, M).

    Only the `fitted` apparatus change, so each draw is an update of low rank (Woodbury's identity).
    """
    count, width, s = probes.shape[1], system.width, points.ravel()
    channels = (width * np.array(fitted)[:, None] + np.arange(width)).ravel()
    blocks = np.einsum("kijqs,kl->qskilj", changes.reshape(*changes.shape[:4], -1), np.eye(len(fitted)))
    change = blocks.reshape(DRAWS + 1, len(s), len(channels), len(channels))
    factors, found = system.factors(s), []
    for side, own in enumerate((change, change.swapaxes(2, 3))):
        fed = np.zeros((1 + len(channels), count * width, *points.shape), complex)
        fed[0], fed[1 + np.arange(len(channels)), channels] = probes[side].reshape(count * width, 1, -1), 1
        solved = [system.respond(factors, each.reshape(count, width, -1), bool(side)) for each in fed]
        first, *others = (each.reshape(count * width, -1).T for each in solved)
        columns = np.stack(others, axis=2)
        loop = np.eye(len(channels)) + columns[:, channels] @ own
        drawn = own @ np.linalg.solve(loop, first[None, :, channels, None])
        found.append((first - (columns @ drawn)[..., 0]).transpose(2, 0, 1))
    return np.array(found).reshape(2, count, width, DRAWS + 1, *points.shape)


def _errors(system: System, modes: Eigenmodes, fits: Sequence[Fit | None], radius: Floats) -> Complexes:
    count, width, values = len(fits), system.width, modes.eigenvalues
    step = STEP * np.maximum(abs(values), 1)
    shrink = np.minimum(SHRUNKEN_SHIFT * step / radius, 1)
    points = values + np.array([[1], [-1]]) * step
    changes = _changes(fits, width, points.ravel()).reshape(count, width, width, DRAWS + 1, 2, -1) * shrink
    shape = changes.shape[3:]
    probes = np.array([modes.left_voltage, modes.voltage]).conj().transpose(0, 2, 3, 1)[:, :, :, None]
    fitted = [k for k, fit in enumerate(fits) if fit is not None]
    if len(fitted) * width <= FEW_CHANNELS:
        responses = _updated_responses(system, points, changes[fitted], fitted, probes)
    else:
        responses = _responses(
            system,
            np.broadcast_to(points, shape).ravel(),
            changes.reshape(count, width, width, -1),
            np.broadcast_to(probes[:, :, :, None], (2, count, width, *shape)).reshape(2, count, width, -1),
        ).reshape(2, count, width, *shape)
    right, left = (responses[..., 0, :] - responses[..., 1, :]) * step / 2
    left = left / (probes[1] * right).sum(axis=(0, 1))
    # The layers are taken at the moved eigenvalue, so Y changes with λ as well.
    own = system.apparatus(points.ravel()).reshape(count, width, width, 1, 2, -1)
    change = changes.mean(axis=4)
    shift = -np.einsum("mki,kijqm,mkj->qm", modes.left_voltage, change, modes.voltage)
    admittance = own.mean(axis=4) + change + shift * (own[..., 0, :] - own[..., 1, :]) / (2 * step)
    admittance = admittance.reshape(count, width, width, -1)
    right, left = right.reshape(count, width, -1), left.reshape(count, width, -1)
    layers = (
        layer1_of(system.equations.channels, admittance, right, left),
        (left * apply_blocks(admittance, right)).sum(axis=1),
    )
    drawn = np.array(layers).reshape(2, count, DRAWS + 1, -1)
    return np.asarray(((drawn[:, :, 1:] - drawn[:, :, :1]) / shrink).transpose(0, 3, 1, 2))


def layer_moments(
    system: System, modes: Eigenmodes, fits: Sequence[Fit | None], radius: Floats
) -> tuple[Floats, Complexes]:
    """E|z|² and E z², each (2, M, K), of the errors z in Layers 1 and 2; `radius` (M,) is that of λ."""
    power, square = np.zeros((2, len(modes), len(fits))), np.zeros((2, len(modes), len(fits)), complex)
    size = max(PAIRS_AT_A_TIME // max(len(fits) * system.width**2 // 4, 1), 1)
    for start in range(0, len(modes), size):
        part = np.arange(start, min(start + size, len(modes)))
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(_errors(system, modes.take(part), fits, radius[part]), posinf=0, neginf=0)
        power[:, part], square[:, part] = (abs(errors) ** 2).mean(axis=-1), (errors**2).mean(axis=-1)
    return power, square
