"""Fits every submission that the cache lacks, on several cores where that pays.

The other cores run plain child interpreters fed through pipes. Unlike `multiprocessing`, those need no
fork, may be started by a worker's own child, and do not import the caller's main script. This process
goes on fitting while they start, and takes over the work of any that fails.
"""

import os
import pickle
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from queue import SimpleQueue
from threading import Thread

from server.analysis.cores import numerics, usable_cores
from server.analysis.fit import Fit, fit_apparatus
from server.analysis.fit_cache import FitCache
from server.analysis.progress import Progress
from shared_schema.errors import AnalysisError, Code, GreyboxError
from shared_schema.submission import Submission

# An interpreter takes about half a second to start, so each one is given at least this much work.
_SECONDS_FOR_EACH_HELPER = 0.8
_MOST_HELPERS = 7

Job = tuple[str, Submission]


def fit_all(submissions: Mapping[str, Submission], cache: FitCache, progress: Progress) -> dict[str, Fit]:
    """The fit of each submission, by digest. Raises one AnalysisError that names every failure."""
    fits = {digest: fit for digest in submissions if (fit := cache.get(digest)) is not None}
    failures: dict[str, GreyboxError] = {}
    progress("Fitting the apparatus", 0.0)
    for digest, outcome in _outcomes(deque(job for job in submissions.items() if job[0] not in fits)):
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


def _take(waiting: deque[Job]) -> Job | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None


def _outcomes(waiting: deque[Job]) -> Iterator[tuple[str, Fit | GreyboxError]]:
    answers: SimpleQueue[tuple[Job, Fit | None]] = SimpleQueue()
    count, helpers, start = len(waiting), 0, time.thread_time()
    own = 0
    with ExitStack() as stack:
        for _ in range(count):
            job, fit = (job, None) if answers.empty() and (job := _take(waiting)) else answers.get()
            yield job[0], fit or _attempt(job[1])
            own += fit is None
            # The first fit also pays for warming up, so it alone says little.
            seconds_left = (time.thread_time() - start) / (own + 1) * len(waiting)
            while helpers < min(
                usable_cores() - 1, _MOST_HELPERS, int(seconds_left / _SECONDS_FOR_EACH_HELPER)
            ):
                helpers += 1
                with suppress(OSError):
                    stack.enter_context(_helper(waiting, answers))


@contextmanager
def _helper(waiting: deque[Job], answers: SimpleQueue[tuple[Job, Fit | None]]) -> Iterator[None]:
    # -P keeps the working folder, which may be anybody's case, off the child's import path.
    command = [sys.executable, "-P", "-m", __name__]
    environment = {
        **os.environ,
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
    }
    pipe = subprocess.PIPE
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
    feeder = Thread(target=_feed, args=(child, waiting, answers), daemon=True)
    feeder.start()
    try:
        yield
    finally:
        child.kill()
        feeder.join()
        with suppress(OSError):
            child.communicate()


def _feed(
    child: subprocess.Popen[bytes], waiting: deque[Job], answers: SimpleQueue[tuple[Job, Fit | None]]
) -> None:
    """A job that the child does not finish goes back without a fit."""
    if child.stdin is None or child.stdout is None or not child.stdout.read(1):
        return
    while job := _take(waiting):
        fit = None
        try:
            pickle.dump(job[1], child.stdin)
            child.stdin.flush()
            fit = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return
        finally:
            answers.put((job, fit))


def _serve() -> None:
    """The child's side: one byte to say that it is ready, then a fit for each submission."""
    pipe = sys.stdout.buffer
    with numerics(), suppress(EOFError):
        pipe.write(b"+")
        while True:
            pipe.flush()
            outcome = _attempt(pickle.load(sys.stdin.buffer))
            pickle.dump(outcome if isinstance(outcome, Fit) else None, pipe)


if __name__ == "__main__":
    _serve()
