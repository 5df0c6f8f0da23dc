"""A root locus: each mode followed from one value of a quantity to the next."""

from collections.abc import Sequence

from server.analysis.report.tracking import pair_modes
from shared_schema.probes.limit_search import Locus, LocusPoint
from shared_schema.result import Mode

# As many as one picture can tell apart.
_MOST_LOCI = 12
# A mode that moves by less than this share of its size over the whole search is no part of the picture.
_STILL = 1e-3


def root_locus(steps: Sequence[tuple[float, Sequence[Mode]]]) -> list[Locus]:
    """The modes that move or grow, if established anywhere, with the nearest to growing first."""
    paths: list[list[tuple[float, Mode]]] = []
    before: list[list[tuple[float, Mode]]] = []
    for value, modes in steps:
        partner = pair_modes([path[-1][1] for path in before], modes)
        before = [before[partner[k]] if k in partner else [] for k in range(len(modes))]
        for path, mode in zip(before, modes, strict=True):
            if not path:
                paths.append(path)
            path.append((value, mode))
    real = (path for path in paths if any(mode.established for _, mode in path))
    shown = [path for path in real if _moves(path) or _worst(path).damping_ratio < 0]
    return [_locus(path) for path in sorted(shown, key=lambda path: -_worst(path).eigenvalue.re)[:_MOST_LOCI]]


def _worst(path: Sequence[tuple[float, Mode]]) -> Mode:
    return min((mode for _, mode in path), key=lambda mode: mode.damping_ratio)


def _moves(path: Sequence[tuple[float, Mode]]) -> bool:
    first = complex(path[0][1].eigenvalue)
    return any(abs(complex(mode.eigenvalue) - first) > _STILL * abs(first) for _, mode in path)


def _locus(path: Sequence[tuple[float, Mode]]) -> Locus:
    points = [
        LocusPoint(
            value=value,
            eigenvalue=mode.eigenvalue,
            frequency_hz=mode.frequency_hz,
            damping_ratio=mode.damping_ratio,
            uncertainty=mode.total_uncertainty,
        )
        for value, mode in path
    ]
    participants = _worst(path).participants
    return Locus(leader=participants[0].apparatus if participants else None, points=points)
