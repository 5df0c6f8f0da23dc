"""Submissions on their way to a server."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from shared_schema.errors import Code, GreyboxError, InputError, Problem
from shared_schema.messages import Receipt
from shared_schema.submission import Submission
from vendor_agent.points import Point, gap_pu, point_fields, point_of, point_text
from vendor_agent.sent_log import Entry
from vendor_agent.sources import Source

Progress = Callable[[str, float], None]

# At default tolerances, a submission supersedes one for the same request that lies this near, per unit.
_SAME_POINT_PU = 0.05


@dataclass(frozen=True)
class Outgoing:
    """A submission for a study. `source` is None for a ready file."""

    study: str
    submission: Submission
    source: Source | None = None

    @cached_property
    def digest(self) -> str:
        return self.submission.digest()

    @cached_property
    def point(self) -> Point:
        return point_of(self.submission)

    def entry(self, event: Literal["sending", "held"], server: str) -> Entry:
        sent = self.submission
        linear = self.source.linearised(self.point, sent.nominal_hz) if self.source else None
        return Entry(
            event=event,
            server=server,
            study=self.study,
            apparatus=sent.apparatus,
            submission=self.digest,
            **point_fields(self.point),
            nominal_hz=sent.nominal_hz,
            disclosed=[sensitivity.parameter for sensitivity in sent.sensitivities],
            settings=self.source.table if self.source else None,
            values=dict(self.source.values) if self.source else {},
            fingerprint=linear.space.fingerprint().tolist() if linear else [],
        )

    def gap_pu(self, point: Point) -> float:
        return gap_pu(self.point, point, self.submission.base_mva)

    def lies_at(self, point: Point) -> bool:
        return self.gap_pu(point) <= _SAME_POINT_PU


@dataclass
class Sync:
    """`outgoing` is what the server lacks and `held` what it has. `seen` are the ids of its requests."""

    outgoing: list[Outgoing] = field(default_factory=list)
    held: list[Outgoing] = field(default_factory=list)
    receipts: list[Receipt] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seen: set[str] = field(default_factory=set)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError("Some requests were not answered", Code.MISSING_SUBMISSION, self.problems)


def placed(error: GreyboxError, study: str, apparatus: str, point: Point) -> list[Problem]:
    return [Problem(f"{study}, {apparatus} at {point_text(point)}", str(p)) for p in error.as_problems()]
