"""Kills a server and a worker at random moments while uploads and analyses go on, then checks the store."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import httpx
import numpy as np

from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from shared_schema.submission import Submission
from tests.support import demonstration
from tests.support.live import LiveServer, Process, children_of, greybox, is_alive, is_asleep, wait_for
from tests.support.workload import API, Study, answer, demonstration_submissions

_RETUNED = "A15"
_MOST_UPLOADS = 5000
# Enough to keep both workers busy, and few enough to drain quickly at the end.
_OPEN_ANALYSES = 3
_LONGEST_CALM_SECONDS = 1.0
_KILLED_WHILE_WARMING = 0.3


@dataclass(frozen=True)
class Tally:
    submissions: int
    lost: int
    analyses: int
    wrong: int
    taken_back: int
    orphans: int
    audit_intact: bool


def crash_run(folder, database_url, *, kills, cluster=None, restarts=0, seed=0):
    """`restarts` crashes of the PostgreSQL `cluster` are mixed in among the kills."""
    chance = random.Random(seed)
    server = LiveServer(folder, database_url, requests_per_minute=10**6)
    with server, Process(folder, server.database_url) as worker, ThreadPoolExecutor(2) as pool:
        traffic = _Traffic(Study.of_the_demonstration(server))
        loops = [pool.submit(traffic.repeat, step) for step in (traffic.upload, traffic.analyse)]
        victims = [(server, worker)[index % 2] for index in range(kills)] + [cluster] * restarts
        try:
            children = []
            for victim in chance.sample(victims, len(victims)):
                children += _crash(victim, traffic, chance)
        finally:
            traffic.stopping.set()
        for loop in loops:
            loop.result()
        return Tally(
            submissions=len(traffic.acknowledged),
            lost=traffic.lost(),
            analyses=len(traffic.accepted),
            wrong=traffic.wrong(),
            taken_back=sum(line["message"] == "taking back jobs" for line in server.log() + worker.log()),
            orphans=sum(map(is_alive, children)),
            audit_intact=greybox(server.database_url, "audit", "verify").returncode == 0,
        )


def _crash(victim, traffic, chance):
    """Gives the children that the victim had. Traffic rests during a restart, to keep the run short."""
    if isinstance(victim, Process) and chance.random() > _KILLED_WHILE_WARMING:
        wait_for(lambda: is_asleep(victim.child), "its child to finish importing")
    known = len(traffic.acknowledged)
    traffic.flowing.set()
    wait_for(lambda: traffic.accepted and len(traffic.acknowledged) > known, "traffic")
    time.sleep(chance.uniform(0, _LONGEST_CALM_SECONDS))
    if isinstance(victim, Process):
        children = children_of(victim.process.pid)
        victim.kill()
        traffic.flowing.clear()
        victim.start().wait_until_ready()
        return children
    victim.stop()
    time.sleep(chance.uniform(0, _LONGEST_CALM_SECONDS))
    traffic.flowing.clear()
    victim.start()
    return []


class _Traffic:
    def __init__(self, study):
        self._study = study
        self._sent = {s.digest(): s for s in map(Submission.model_validate, demonstration_submissions())}
        self._original = next(s for s in self._sent.values() if s.apparatus == _RETUNED)
        self.flowing, self.stopping = threading.Event(), threading.Event()
        self.acknowledged = {}
        self.accepted = []

    def repeat(self, step):
        while not self.stopping.wait(0.02):
            if self.flowing.is_set():
                with suppress(httpx.TransportError, _DatabaseAway):
                    step()

    def upload(self):
        """Each is a slightly larger unit than the last, so that no two analyses share a result."""
        if len(self._sent) < _MOST_UPLOADS:
            size = self._original.base_mva * (1 + 1e-5 * len(self._sent))
            submission = self._original.model_copy(update={"base_mva": size})
            self._sent[submission.digest()] = submission
            receipt = _answer(self._study.upload(submission.model_dump(mode="json")))
            self.acknowledged[receipt["id"]] = submission.digest()

    def analyse(self):
        path = f"{API}/studies/{self._study.name}/analyses"
        latest = _answer(self._study.operator.get(path, params={"limit": 20}))["items"]
        if sum(item["finished_at"] is None for item in latest) < _OPEN_ANALYSES:
            self.accepted.append(_answer(self._study.operator.post(path))["id"])

    def lost(self):
        def stored_digest(identifier):
            response = self._study.operator.get(f"{API}/submissions/{identifier}/document")
            return response.is_success and Submission.model_validate_json(response.content).digest()

        return sum(stored_digest(identifier) != digest for identifier, digest in self.acknowledged.items())

    def wrong(self):
        fits = MemoryFits()
        return sum(not self._is_right(analysis, fits) for analysis in self.accepted)

    def _is_right(self, analysis, fits):
        """Against the same analysis, run here on what was sent."""
        if self._study.wait(analysis)["status"] != "done":
            return False
        inputs = [
            self._sent[item["digest"]] for item in self._study.get(f"/analyses/{analysis}/inputs")["items"]
        ]
        expected = analyse(demonstration.network(), inputs, fits=fits).model_dump(mode="json")
        found = self._study.result(analysis)
        ours, theirs = ([complex(*m["eigenvalue"].values()) for m in r["modes"]] for r in (expected, found))
        same_modes = len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-10, atol=1e-9)
        return same_modes and found["stability"] == expected["stability"]


class _DatabaseAway(Exception):
    pass


def _answer(response):
    if response.status_code == 503:
        raise _DatabaseAway
    return answer(response)
