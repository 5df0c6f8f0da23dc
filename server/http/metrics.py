"""Prometheus metrics. No label holds a party's name, a study's or an apparatus's."""

from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from server.store import audit
from server.store.columns import now
from server.store.tables import AnalysisRow, RunRow, SubmissionRow
from shared_schema.messages import Status

_SECONDS = (0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Metrics:
    """Requests are this process's own. The rest is read from the store, so it covers every worker."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "greybox_requests", "Requests answered", ["method", "route", "status"], registry=registry
        )
        self._latency = Histogram(
            "greybox_request_seconds", "Time to answer", ["route"], buckets=_SECONDS, registry=registry
        )
        self._runs = Gauge("greybox_runs", "Scenario runs", ["status"], registry=registry)
        self._oldest = Gauge(
            "greybox_oldest_open_analysis_seconds", "Age of the oldest unfinished analysis", registry=registry
        )
        self._stored = Gauge("greybox_submission_bytes", "Size of the submissions held", registry=registry)
        self._audited = Gauge("greybox_audit_events", "Length of the audit log", registry=registry)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._latency.labels(route).observe(seconds)

    def render(self, session: Session) -> bytes:
        counts = dict(session.execute(select(RunRow.status, func.count()).group_by(RunRow.status)).all())
        for status in get_args(Status):
            self._runs.labels(status).set(counts.get(status, 0))
        oldest = session.scalar(
            select(func.min(AnalysisRow.created_at)).where(AnalysisRow.finished_at.is_(None))
        )
        self._oldest.set((now() - oldest).total_seconds() if oldest else 0)
        held = select(func.sum(SubmissionRow.size)).where(SubmissionRow.document.is_not(None))
        self._stored.set(session.scalar(held) or 0)
        self._audited.set(audit.current_head(session).seq)
        return generate_latest(self._registry)
