"""The eigenvalues in a region, by whichever solver suits the system's size."""

import logging
from dataclasses import dataclass, replace
from typing import Literal

from server.analysis.eigen.counting import Counter
from server.analysis.eigen.dense_search import dense_eigenvalues
from server.analysis.eigen.eigenmodes import Followed
from server.analysis.eigen.region import Region
from server.analysis.eigen.sparse_search import SparseOutcome, sparse_eigenvalues
from server.analysis.model.system import System
from server.analysis.progress import Progress, silent
from shared_schema.arrays import Complexes
from shared_schema.errors import Code, InputError

log = logging.getLogger(__name__)

# The two solvers take about the same time at this order.
_SPARSE_FROM_ORDER = 2_500
# Beyond this a dense solve would take hours and gigabytes.
_LARGEST_DENSE_ORDER = 12_000


@dataclass(frozen=True, eq=False)
class Eigenvalues:
    """`eigenvalues` have Im λ ≥ 0, and a repeated one is given as often as it occurs.

    `offsets` is the number of DC offsets that the region's notch leaves out, if it has one. `outline` are
    points along the region's edge, which the sparse solver spaces finely enough to resolve every mode nearby.
    """

    eigenvalues: Complexes
    solver: Literal["dense", "sparse"]
    complete: bool
    evidence: str
    offsets: int | None
    outline: Complexes


def is_large(system: System) -> bool:
    """Whether it pays to find only some of the eigenvalues."""
    return system.order >= _SPARSE_FROM_ORDER


def is_sparse(system: System, solver: Literal["auto", "dense", "sparse"]) -> bool:
    return solver == "sparse" or (solver == "auto" and is_large(system))


def find_eigenvalues(
    system: System,
    region: Region,
    solver: Literal["auto", "dense", "sparse"] = "auto",
    progress: Progress = silent,
    few: bool = False,
    start: Followed | None = None,
    counter: Counter | None = None,
) -> Eigenvalues:
    """Every eigenvalue in the region. `few` says that it is likely to hold only a few.

    The sparse solver can `start` from the modes that those of a like system have led to, and use the
    `counter` of an earlier search of this system.
    """
    if is_sparse(system, solver):
        outcome = sparse_eigenvalues(system, region, progress, few, start, counter or Counter(system))
        found = _described(outcome, start is not None)
    else:
        found = _dense(system, region)
    log.debug("%s", found.evidence)
    return found


def _described(found: SparseOutcome, warm: bool) -> Eigenvalues:
    count = {0: "confirms that number", None: "could not be followed"}.get(
        found.missed, f"differs from that by {found.missed}, counting conjugates"
    )
    origin = "from the modes of a like grid and " if warm else ""
    evidence = (
        f"Shift and invert found {len(found.eigenvalues)} eigenvalues {origin}in {found.discs} discs over "
        f"the region. A count by the argument principle along its outline {count}."
    )
    return Eigenvalues(found.eigenvalues, "sparse", found.missed == 0, evidence, found.offsets, found.outline)


def _dense(system: System, region: Region) -> Eigenvalues:
    if system.order > _LARGEST_DENSE_ORDER:
        message = (
            f"The grid has {system.order} states, too many for the dense solver; choose `auto` or `sparse`"
        )
        raise InputError(message, Code.TOO_LARGE)
    values = dense_eigenvalues(system)
    inside, every = (values[part.contains(values)] for part in (region, replace(region, offsets_at=None)))
    evidence = f"Every eigenvalue of the system, of order {system.order}, was computed."
    offsets = None if region.offsets_at is None else len(every) - len(inside)
    return Eigenvalues(inside, "dense", True, evidence, offsets, region.outline())
