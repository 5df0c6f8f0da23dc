"""The eigenvalues of a large system in a region, with evidence that none was missed.

The region is cut into strips of frequency, which are covered with discs on as many cores as there are. An
independent count then checks the whole; if it disagrees, the search is repeated with more effort.
"""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from itertools import pairwise

import numpy as np

from server.analysis.cores import usable_cores
from server.analysis.eigen.counting import count_missed
from server.analysis.eigen.disc_search import Cover, Effort
from server.analysis.eigen.region import Region
from server.analysis.model.system import System
from server.analysis.progress import Progress
from shared_schema.arrays import Complexes

_EFFORTS = (Effort(2, (20, 60, 128), 0.25), Effort(6, (60, 120, 240), 1e-6))
# Strips part at these multiples of the nominal frequency, which eigenvalues have no reason to lie on.
_PARTINGS = (0.6123, 1.4142, 8.317, 15.73, 24.19)
# A search needs far fewer discs than this for each state; more means that it is not converging.
_DISCS_FOR_EACH_STATE = 0.25
_LEAST_DISCS = 200
# The share of the time that the discs take; the count takes the rest.
_COVERING_SHARE = 0.85


def sparse_eigenvalues(system: System, region: Region, progress: Progress) -> tuple[Complexes, bool, str]:
    """The eigenvalues with Im λ ≥ 0, whether they are sure to be all, and the evidence."""
    for effort in _EFFORTS:
        found, discs = _cover(system, region, effort, progress)
        progress("Counting the modes", _COVERING_SHARE)
        missed = count_missed(system, region, found)
        if missed == 0:
            break
    inside = found[region.contains(found)]
    count = {
        0: "confirms that number",
        None: "could not be followed",
    }.get(missed, f"differs from that by {missed}, counting conjugates")
    evidence = (
        f"Shift and invert found {len(inside)} eigenvalues in {discs} discs over the region. "
        f"A count by the argument principle along its outline {count}."
    )
    return inside, missed == 0, evidence


def _cover(system: System, region: Region, effort: Effort, progress: Progress) -> tuple[Complexes, int]:
    partings = [height for p in _PARTINGS if (height := p * system.equations.omega) < region.top]
    covers = [
        Cover(system, region, low, high, effort) for low, high in pairwise([0, *partings, region.reach])
    ]
    most_discs = _LEAST_DISCS + int(_DISCS_FOR_EACH_STATE * system.order)
    pool = ThreadPoolExecutor(usable_cores())
    try:
        jobs = [pool.submit(copy_context().run, cover.complete, most_discs) for cover in covers]
        for done, job in enumerate(jobs, 1):
            job.result()
            progress("Finding the modes", _COVERING_SHARE * done / len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    return np.concatenate([cover.own() for cover in covers]), sum(len(cover.radii) for cover in covers)
