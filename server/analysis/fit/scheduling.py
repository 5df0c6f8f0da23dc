"""Fits every submission that the cache lacks, on several cores where that pays."""

import time
from collections.abc import Iterator, Mapping

from server.analysis.fit import Fit, fit_apparatus
from server.analysis.fit.cache import FitCache
from server.analysis.fit.pool import crew
from server.analysis.progress import Progress
from shared_schema.errors import AnalysisError, Code, GreyboxError
from shared_schema.submission import Submission

# An interpreter takes about half a second to start, so each one is given at least this much work.
_SECONDS_FOR_EACH_HELPER = 0.8


def fit_all(submissions: Mapping[str, Submission], cache: FitCache, progress: Progress) -> dict[str, Fit]:
    """The fit of each submission, by digest. Raises one AnalysisError that names every failure."""
    fits = {digest: fit for digest in submissions if (fit := cache.get(digest)) is not None}
    failures: dict[str, GreyboxError] = {}
    progress("Fitting the apparatus", 0.0)
    for digest, outcome in _outcomes({d: s for d, s in submissions.items() if d not in fits}):
        if isinstance(outcome, Fit):
            fits[digest] = outcome
            cache.put(digest, outcome)
        else:
            failures[digest] = outcome
        progress("Fitting the apparatus", (len(fits) + len(failures)) / len(submissions))
    if failures:
        problems = [p for digest in submissions if digest in failures for p in failures[digest].as_problems()]
        raise AnalysisError("Not every spectrum could be fitted", Code.FIT_FAILED, problems)
    return fits


def _attempt(submission: Submission) -> Fit | GreyboxError:
    try:
        return fit_apparatus(submission)
    except GreyboxError as error:
        return error


def _outcomes(submissions: Mapping[str, Submission]) -> Iterator[tuple[str, Fit | GreyboxError]]:
    """This process goes on fitting while helpers start."""
    owed = {id(submission): digest for digest, submission in submissions.items()}
    own, start = 0, time.thread_time()
    with crew() as helpers:
        helpers.assign(submissions.values())
        while owed:
            submission, fit = helpers.next()
            if digest := owed.pop(id(submission), None):
                yield digest, fit or _attempt(submission)
                own += fit is None
                # The first fit also pays for warming up, so it alone says little.
                seconds_left = (time.thread_time() - start) / (own + 1) * len(owed)
                helpers.grow_to(int(seconds_left / _SECONDS_FOR_EACH_HELPER))
