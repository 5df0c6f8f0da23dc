"""Fits every submission that the cache lacks, on several cores or workers where that pays."""

import logging
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing

from server.analysis.cores import may_start_processes
from server.analysis.fit import Fit, fit_apparatus
from server.analysis.fit.cache import FitCache
from server.analysis.fit.pool import FitPool, Task
from server.analysis.progress import Progress, silent
from shared_schema.errors import AnalysisError, Code, GreyboxError
from shared_schema.submission import Submission

log = logging.getLogger(__name__)

Outcome = Fit | GreyboxError

# An interpreter takes about half a second to start, so each one is given at least this much work.
_SECONDS_FOR_EACH_PROCESS = 0.8


def fit_all(
    submissions: Mapping[str, Submission],
    cache: FitCache,
    progress: Progress = silent,
    passive: Collection[str] = (),
) -> dict[str, Fit]:
    """The fit of each submission, by digest. Raises one AnalysisError that names every failure.

    `passive` are the ids of the apparatus that are black-box networks.
    """
    keys = {d: f"{d}-passive" if s.apparatus in passive else d for d, s in submissions.items()}
    outcomes = {key: known for key in keys.values() if (known := _known(cache, key))}
    missing = {
        keys[d]: (s, s.apparatus in passive) for d, s in submissions.items() if keys[d] not in outcomes
    }
    # The steps of a fit are logged only in this process.
    pooled = may_start_processes() and not cache.shared and not log.isEnabledFor(logging.DEBUG)
    progress("Fitting the apparatus", 0.0)
    for digest, outcome in _with_pool(missing, cache) if pooled else _in_turn(missing, cache):
        outcomes[digest] = outcome
        progress("Fitting the apparatus", len(outcomes) / len(submissions))
    failures = [error for key in keys.values() if isinstance(error := outcomes[key], GreyboxError)]
    if failures:
        problems = [problem for error in failures for problem in error.as_problems()]
        raise AnalysisError("Not every spectrum could be fitted", Code.FIT_FAILED, problems)
    return {digest: fit for digest, key in keys.items() if isinstance(fit := outcomes[key], Fit)}


def _known(cache: FitCache, digest: str) -> Outcome | None:
    return cache.get(digest) or cache.failure(digest)


def _make(cache: FitCache, digest: str, task: Task, fit: Fit | None = None) -> Outcome:
    try:
        fit = fit or fit_apparatus(*task)
    except GreyboxError as error:
        cache.remember_failure(digest, error)
        return error
    cache.put(digest, fit)
    return fit


def _in_turn(tasks: Mapping[str, Task], cache: FitCache) -> Iterator[tuple[str, Outcome]]:
    left = list(tasks)
    while left:
        # One that no other worker has in hand, while there is one.
        digest = next(filter(cache.claim, left), left[0])
        left.remove(digest)
        with cache.hold(digest):
            outcome = _known(cache, digest) or _make(cache, digest, tasks[digest])
        yield digest, outcome


def _with_pool(tasks: Mapping[str, Task], cache: FitCache) -> Iterator[tuple[str, Outcome]]:
    """This process goes on fitting while the others start."""
    own, start = 0, time.thread_time()
    with closing(FitPool(tasks)) as pool:
        for left in reversed(range(len(tasks))):
            digest, fit = pool.next()
            yield digest, _make(cache, digest, tasks[digest], fit)
            own += fit is None
            # The first fit also pays for warming up, so it alone says little.
            seconds_left = (time.thread_time() - start) / (own + 1) * left
            pool.grow_to(min(int(seconds_left / _SECONDS_FOR_EACH_PROCESS), left - 1))
