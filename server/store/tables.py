"""Every table. A column of text or bytes that holds a document says which."""

import json
from datetime import datetime
from functools import cached_property

from pydantic import Field
from sqlalchemy import BigInteger, Double, ForeignKey, Index, MetaData, Text, UniqueConstraint, false
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from server.store.columns import Moment, new_id, now
from shared_schema.base import Part
from shared_schema.compliance import Verdict
from shared_schema.messages import Role, Status, SubmissionState
from shared_schema.ports import SOLE_PORT, OperatingPoint, Port, PortKind
from shared_schema.result import Stability


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map = {str: Text, float: Double, datetime: Moment}


class VendorRow(Base):
    __tablename__ = "vendors"

    id: Mapped[str] = mapped_column(primary_key=True)
    created_at: Mapped[datetime] = mapped_column(default=now)


class StudyRow(Base):
    __tablename__ = "studies"

    id: Mapped[str] = mapped_column(primary_key=True)
    created_at: Mapped[datetime] = mapped_column(default=now)
    settings: Mapped[str] = mapped_column(doc="StudySettings")
    secret: Mapped[str] = mapped_column(doc="Keys the pseudonyms that vendors see")
    revision: Mapped[int] = mapped_column(doc="Of the current network")
    edition: Mapped[int] = mapped_column(default=0, doc="Counts changes of the network and scenarios")
    analysis_due: Mapped[bool] = mapped_column(default=False, doc="Submissions await an automatic analysis")
    due_vendors: Mapped[str | None] = mapped_column(doc="JSON: the vendors that sent those submissions")


class TokenRow(Base):
    __tablename__ = "tokens"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    digest: Mapped[str] = mapped_column(unique=True)
    old_digest: Mapped[str | None] = mapped_column(index=True, doc="Of the secret before the last rotation")
    old_expires_at: Mapped[datetime | None]
    role: Mapped[Role] = mapped_column(Text)
    vendor: Mapped[str | None] = mapped_column(ForeignKey("vendors.id"))
    study: Mapped[str | None] = mapped_column(ForeignKey("studies.id"))
    label: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    lifetime_seconds: Mapped[int] = mapped_column(BigInteger)
    expires_at: Mapped[datetime]
    revoked_at: Mapped[datetime | None]
    deleted_study: Mapped[str | None] = mapped_column(doc="What `study` was, until that study was deleted")


class BrowserSessionRow(Base):
    __tablename__ = "browser_sessions"

    digest: Mapped[str] = mapped_column(primary_key=True)
    token_id: Mapped[str] = mapped_column(ForeignKey("tokens.id"), index=True)
    expires_at: Mapped[datetime]


class NetworkRow(Base):
    __tablename__ = "networks"

    study: Mapped[str] = mapped_column(ForeignKey("studies.id"), primary_key=True)
    revision: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    created_at: Mapped[datetime] = mapped_column(default=now)
    token_id: Mapped[str] = mapped_column(index=True, doc="Whose storage quota it counts against")
    size: Mapped[int] = mapped_column(BigInteger)
    digest: Mapped[str]
    name: Mapped[str]
    buses: Mapped[int]
    document: Mapped[bytes] = mapped_column(deferred=True, doc="Network, packed")


class ScenarioRow(Base):
    __tablename__ = "scenarios"

    study: Mapped[str] = mapped_column(ForeignKey("studies.id"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int]
    document: Mapped[str] = mapped_column(doc="Scenario")
    error: Mapped[str | None] = mapped_column(doc="Failure of its power flow")
    set_apart: Mapped[bool] = mapped_column(default=False, server_default=false(), doc="Only with an error")


class _AtPoint:
    """With several ports, these figures are those of the first."""

    p_mw: Mapped[float]
    q_mvar: Mapped[float]
    v_pu: Mapped[float]

    @property
    def operating_point(self) -> OperatingPoint:
        return OperatingPoint(p_mw=self.p_mw, q_mvar=self.q_mvar, v_pu=self.v_pu)


class TerminalPort(Part):
    """One port of an apparatus in the base case."""

    id: str
    kind: PortKind
    bus: str
    kv: float | None
    operating_point: OperatingPoint
    known: bool = Field(True, description="False if a stated power flow gives no power here; it reads zero")


class TerminalRow(_AtPoint, Base):
    """An apparatus of the current network, so that serving a vendor never opens the network itself."""

    __tablename__ = "terminals"

    study: Mapped[str] = mapped_column(ForeignKey("studies.id"), primary_key=True)
    apparatus: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int]
    vendor: Mapped[str] = mapped_column(ForeignKey("vendors.id"), index=True)
    bus: Mapped[str]
    kv: Mapped[float | None]
    nominal_hz: Mapped[float]
    has_stand_in: Mapped[bool]
    has_dynamics: Mapped[bool] = mapped_column(server_default=false(), doc="It has its own dynamic records")
    passive: Mapped[bool] = mapped_column(server_default=false(), doc="It is a black-box network")
    scenario_points: Mapped[str] = mapped_column(doc="JSON: by scenario, P, Q and V of each port in turn")
    needs: Mapped[str | None] = mapped_column(doc="JSON: the coarse data needs of inconclusive analyses")
    demand: Mapped[str | None] = mapped_column(doc="JSON: what the study's own rule pack needs of its scans")
    stated: Mapped[bool] = mapped_column(server_default=false(), doc="The network's power flow is stated")
    listed_ports: Mapped[str | None] = mapped_column(doc="JSON: TerminalPorts. None for a plain AC terminal")

    @cached_property
    def ports(self) -> list[TerminalPort]:
        if self.listed_ports:
            return [TerminalPort.model_validate(port) for port in json.loads(self.listed_ports)]
        return [
            TerminalPort(
                id=SOLE_PORT, kind="ac", bus=self.bus, kv=self.kv, operating_point=self.operating_point
            )
        ]

    @property
    def points(self) -> tuple[OperatingPoint, ...]:
        return tuple(port.operating_point for port in self.ports)

    @property
    def has_plain_port(self) -> bool:
        """Whether a submission for it needs no list of ports."""
        return [(port.id, port.kind) for port in self.ports] == [(SOLE_PORT, "ac")]

    @property
    def needs_points(self) -> bool:
        """Whether a submission for it must state its operating points."""
        return not (self.stated or self.passive)

    def wanted_at(self, points: tuple[OperatingPoint, ...] | None = None) -> list[Port] | None:
        """What a submission is compared with, at `points` or in the base case. None if any point serves."""
        if self.passive:
            return None
        return [
            Port(id=port.id, kind=port.kind, operating_point=point if port.known else None)
            for port, point in zip(self.ports, points or self.points, strict=True)
        ]


class SubmissionRow(_AtPoint, Base):
    __tablename__ = "submissions"
    __table_args__ = (
        UniqueConstraint("vendor", "study", "digest"),
        Index(None, "study", "state", "apparatus"),
    )

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    study: Mapped[str] = mapped_column(ForeignKey("studies.id"))
    vendor: Mapped[str] = mapped_column(ForeignKey("vendors.id"))
    apparatus: Mapped[str]
    digest: Mapped[str] = mapped_column(index=True)
    received_at: Mapped[datetime] = mapped_column(default=now)
    state: Mapped[SubmissionState] = mapped_column(Text)
    base_mva: Mapped[float]
    nominal_hz: Mapped[float]
    low_hz: Mapped[float]
    high_hz: Mapped[float]
    size: Mapped[int] = mapped_column(BigInteger)
    quality: Mapped[str | None] = mapped_column(doc="Quality")
    error: Mapped[str | None] = mapped_column(doc="Failure of its fit")
    document: Mapped[bytes | None] = mapped_column(deferred=True, doc="Submission, packed; none if withdrawn")
    token_id: Mapped[str | None] = mapped_column(doc="The token that last made it current")
    rejection: Mapped[str | None] = mapped_column(doc="Rejection. It outlasts a withdrawal")
    listed_ports: Mapped[str | None] = mapped_column(doc="JSON: Ports. None for one AC port with its point")

    @cached_property
    def all_ports(self) -> list[Port]:
        """As the submission has them. Where it states no point, the row's own figures are the request's."""
        if self.listed_ports:
            return [Port.model_validate(port) for port in json.loads(self.listed_ports)]
        return [Port(id=SOLE_PORT, kind="ac", operating_point=self.operating_point)]


class AnalysisRow(Base):
    __tablename__ = "analyses"
    __table_args__ = (Index(None, "study", "created_at"),)

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    study: Mapped[str] = mapped_column(ForeignKey("studies.id"))
    revision: Mapped[int]
    network_digest: Mapped[str]
    options: Mapped[str] = mapped_column(doc="AnalysisOptions")
    rules: Mapped[str] = mapped_column(doc="RulePack")
    software_version: Mapped[str]
    automatic: Mapped[bool]
    status: Mapped[Status] = mapped_column(Text, default="queued")
    created_at: Mapped[datetime] = mapped_column(default=now)
    finished_at: Mapped[datetime | None]
    verdict: Mapped[Verdict | None] = mapped_column(Text)
    error: Mapped[str | None] = mapped_column(doc="Failure")
    released_at: Mapped[datetime | None]
    release_held: Mapped[str | None]
    payers: Mapped[str | None] = mapped_column(doc="JSON: whose budgets may pay for its automatic release")
    set_apart: Mapped[str | None] = mapped_column(doc="JSON: the scenarios that it left out")
    tracks: Mapped[bytes | None] = mapped_column(deferred=True, doc="ModeTracks, packed")


class AnalysisInputRow(Base):
    """A submission that was current when the analysis was accepted."""

    __tablename__ = "analysis_inputs"

    analysis: Mapped[str] = mapped_column(ForeignKey("analyses.id"), primary_key=True)
    submission: Mapped[str] = mapped_column(ForeignKey("submissions.id"), primary_key=True, index=True)


class RunRow(Base):
    """One job: the base case of an analysis, at position 0, or one of its scenarios."""

    __tablename__ = "runs"
    __table_args__ = (UniqueConstraint("analysis", "position"),)

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    analysis: Mapped[str] = mapped_column(ForeignKey("analyses.id"))
    position: Mapped[int]
    scenario: Mapped[str | None]
    status: Mapped[Status] = mapped_column(Text, default="queued", index=True)
    stage: Mapped[str | None]
    fraction: Mapped[float] = mapped_column(default=0.0)
    attempts: Mapped[int] = mapped_column(default=0)
    stability: Mapped[Stability | None] = mapped_column(Text)
    verdict: Mapped[Verdict | None] = mapped_column(Text)
    error: Mapped[str | None] = mapped_column(doc="Failure")
    definition: Mapped[str | None] = mapped_column(deferred=True, doc="Scenario, as it then was")
    report: Mapped[bytes | None] = mapped_column(deferred=True, doc="ComplianceReport, packed")
    result: Mapped[bytes | None] = mapped_column(deferred=True, doc="Result, packed")


class ScreeningRow(Base):
    """One job that ranks the outages for a plant."""

    __tablename__ = "screenings"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    study: Mapped[str] = mapped_column(ForeignKey("studies.id"), index=True)
    revision: Mapped[int]
    request: Mapped[str] = mapped_column(doc="ScreenRequest")
    options: Mapped[str] = mapped_column(doc="AnalysisOptions")
    inputs: Mapped[str] = mapped_column(doc="JSON: the ids of the submissions that it was given")
    status: Mapped[Status] = mapped_column(Text, default="queued")
    stage: Mapped[str | None]
    fraction: Mapped[float] = mapped_column(default=0.0)
    attempts: Mapped[int] = mapped_column(default=0)
    created_at: Mapped[datetime] = mapped_column(default=now)
    finished_at: Mapped[datetime | None]
    error: Mapped[str | None] = mapped_column(doc="Failure")
    result: Mapped[bytes | None] = mapped_column(deferred=True, doc="Screening, packed")


class ViewRow(Base):
    """What one vendor was given. Vendors' routes read this table, and never `runs`."""

    __tablename__ = "views"

    analysis: Mapped[str] = mapped_column(ForeignKey("analyses.id"), primary_key=True)
    vendor: Mapped[str] = mapped_column(ForeignKey("vendors.id"), primary_key=True, index=True)
    modes: Mapped[int]
    findings: Mapped[int]
    document: Mapped[bytes] = mapped_column(deferred=True, doc="VendorView, packed")
    kit: Mapped[bytes | None] = mapped_column(deferred=True, doc="Its pre-check kit, packed, if released")


class StoredFit(Base):
    __tablename__ = "fits"

    digest: Mapped[str] = mapped_column(primary_key=True)
    version: Mapped[str] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class FitFailureRow(Base):
    __tablename__ = "fit_failures"

    digest: Mapped[str] = mapped_column(primary_key=True)
    version: Mapped[str] = mapped_column(primary_key=True)
    error: Mapped[str] = mapped_column(doc="Failure")


class ChargeRow(Base):
    """What automation took from a budget. It outlasts its analysis, so that a deletion refunds nothing."""

    __tablename__ = "charges"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    study: Mapped[str] = mapped_column(ForeignKey("studies.id"), index=True)
    vendor: Mapped[str | None] = mapped_column(doc="None for the budget of the study as a whole")
    kind: Mapped[str] = mapped_column(doc="`analysis` or `release`")
    amount: Mapped[int]
    at: Mapped[datetime] = mapped_column(default=now)


class AuditEvent(Base):
    __tablename__ = "audit_events"

    seq: Mapped[int] = mapped_column(BigInteger, primary_key=True, autoincrement=False)
    at: Mapped[str]
    action: Mapped[str]
    role: Mapped[str | None]
    token_id: Mapped[str | None] = mapped_column(index=True)
    vendor: Mapped[str | None] = mapped_column(doc="The vendor that acted")
    study: Mapped[str | None] = mapped_column(index=True)
    subject: Mapped[str | None] = mapped_column(index=True)
    owner: Mapped[str | None] = mapped_column(index=True, doc="The vendor whose data it concerns")
    detail: Mapped[str] = mapped_column(doc="JSON")
    hash: Mapped[str]


class AuditHead(Base):
    __tablename__ = "audit_head"

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    seq: Mapped[int] = mapped_column(BigInteger)
    hash: Mapped[str]
