"""The eigenvalues in a region, by whichever solver suits the system's size."""

from dataclasses import dataclass
from typing import Literal

from server.analysis.eigen.dense_search import dense_eigenvalues
from server.analysis.eigen.region import Region
from server.analysis.model.system import System
from server.analysis.progress import Progress, silent
from shared_schema.arrays import Complexes
from shared_schema.errors import Code, InputError

# The two solvers take about the same time at this order.
_SPARSE_FROM_ORDER = 2_500
# Beyond this a dense solve would take hours and gigabytes.
_LARGEST_DENSE_ORDER = 12_000


@dataclass(frozen=True, eq=False)
class Eigenvalues:
    """`eigenvalues` have Im λ ≥ 0, and a repeated one is given as often as it occurs."""

    eigenvalues: Complexes
    solver: Literal["dense", "sparse"]
    complete: bool
    evidence: str


def find_eigenvalues(
    system: System,
    region: Region,
    solver: Literal["auto", "dense", "sparse"] = "auto",
    progress: Progress = silent,
) -> Eigenvalues:
    if solver == "sparse" or (solver == "auto" and system.order >= _SPARSE_FROM_ORDER):
        from server.analysis.eigen.sparse_search import sparse_eigenvalues

        eigenvalues, complete, evidence = sparse_eigenvalues(system, region, progress)
        return Eigenvalues(eigenvalues, "sparse", complete, evidence)
    if system.order > _LARGEST_DENSE_ORDER:
        message = (
            f"The grid has {system.order} states, too many for the dense solver; choose `auto` or `sparse`"
        )
        raise InputError(message, Code.TOO_LARGE)
    eigenvalues = dense_eigenvalues(system)
    evidence = f"Every eigenvalue of the system, of order {system.order}, was computed."
    return Eigenvalues(eigenvalues[region.contains(eigenvalues)], "dense", True, evidence)
