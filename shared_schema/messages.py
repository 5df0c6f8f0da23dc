"""The bodies of requests and answers, other than the documents and what `study.py` holds."""

from datetime import datetime
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import BaseModel, Field, model_validator

from shared_schema.base import Band, Name, Notice, Part, PathName, Text, refuse
from shared_schema.compliance import Verdict
from shared_schema.errors import Code, GreyboxError, Problem
from shared_schema.limits import MAX_SCENARIOS
from shared_schema.options import AnalysisOptions
from shared_schema.ports import OperatingPoint, Port
from shared_schema.quality import Quality
from shared_schema.result import Stability
from shared_schema.rules import RulePack

Item = TypeVar("Item")
Role = Literal["operator", "vendor", "compliance", "metrics"]
Status = Literal["queued", "running", "done", "failed"]
SubmissionState = Literal["current", "superseded", "rejected", "withdrawn"]

PAGE_SIZE = 200
MAX_PAGE_SIZE = 1000
MAX_PAGE_START = 10**9
_DAY_SECONDS = 86_400
Lifetime = Annotated[int, Field(strict=True, ge=1, le=3660 * _DAY_SECONDS)]


class Paging(Part):
    limit: int = Field(PAGE_SIZE, ge=1, le=MAX_PAGE_SIZE)
    offset: int = Field(0, ge=0, le=MAX_PAGE_START)


class Page(Part, Generic[Item]):
    items: list[Item]
    total: int
    next_offset: int | None = Field(None, description="None on the last page")


class ProblemDetail(Part):
    place: str
    cause: str


class ProblemDocument(Part):
    """RFC 9457. Tell errors apart by `code`, never by their text."""

    type: str
    title: str
    status: int
    detail: str
    code: str
    problems: list[ProblemDetail] = []
    request_id: str | None = None


class Failure(Part):
    """An error that was kept, because it happened outside any request."""

    code: str
    message: str
    problems: list[ProblemDetail] = []

    @classmethod
    def of(cls, error: GreyboxError) -> Self:
        problems = [ProblemDetail(place=p.place, cause=p.cause) for p in error.problems]
        return cls(code=error.code.value, message=error.message, problems=problems)

    def as_error(self) -> GreyboxError:
        code = next((known for known in Code if known == self.code), Code.INTERNAL)
        return GreyboxError(self.message, code, [Problem(p.place, p.cause) for p in self.problems])


class NewVendor(Part):
    id: Name


class VendorInfo(Part):
    id: str
    created_at: datetime
    stored_bytes: int = Field(description="Counted against its storage quota")


class NewToken(Part):
    role: Role
    vendor: Name | None = Field(None, description="For the vendor role, and only for it")
    study: PathName | None = Field(None, description="Confine the token to this study")
    label: Name | None = Field(None, description="A reminder of who holds it")
    expires_in_seconds: Lifetime | None = Field(None, description="The server's default if none")

    @model_validator(mode="after")
    def _scope_suits_role(self) -> Self:
        if (self.role == "vendor") != (self.vendor is not None):
            refuse([(("vendor",), "is required for the vendor role, and not allowed for any other")])
        if self.role == "metrics" and self.study is not None:
            refuse([(("study",), "is not allowed for the metrics role, since metrics span all studies")])
        return self


class Rotation(Part):
    grace_seconds: Annotated[int, Field(strict=True, ge=0, le=7 * _DAY_SECONDS)] = Field(
        0, description="How long the old secret still works"
    )


class TokenInfo(Part):
    id: str
    role: Role
    vendor: str | None = None
    study: str | None = None
    label: str | None = None
    created_at: datetime
    expires_at: datetime
    revoked_at: datetime | None = None
    invited: bool = Field(False, description="It is an invitation that nobody has accepted yet")


class NewInvitation(Part):
    vendor: Name = Field(description="It must own an apparatus in the study")
    label: Name | None = Field(None, description="A reminder of whom it was sent to")
    days: Annotated[float, Field(strict=True, gt=0, le=366)] = Field(
        14.0, description="How long the link can be accepted"
    )


class Invitation(Part):
    link: str = Field(repr=False, description="It works once, and is shown only in this answer")
    vendor: str
    study: str
    expires_at: datetime
    token_id: str = Field(description="Revoke this token to withdraw the invitation")


class IssuedToken(TokenInfo):
    token: str = Field(repr=False, description="Shown once; the server keeps only its hash")


class TokenEvent(Part):
    at: datetime
    by: str = Field(description="The role that acted, or `administrator` for whoever holds the database")


class VendorToken(TokenInfo):
    """A token in a vendor's name, as that vendor may know of it."""

    in_use: bool = Field(description="It is the token that asked for this list")
    issued_by: str = Field(description="`operator`, or `administrator` for whoever holds the database")
    rotations: list[TokenEvent] = Field(description="Whoever rotates a token is given its new secret")
    last_used_at: datetime | None = Field(None, description="Its latest action in the audit log")


class NewRejection(Part):
    reason: Text = Field(description="The submission's vendor is shown this")

    @model_validator(mode="after")
    def _says_why(self) -> Self:
        if not self.reason.strip():
            refuse([(("reason",), "must say why, since the vendor needs to know what to correct")])
        return self


class Rejection(Part):
    reason: str
    at: datetime


class SubmissionInfo(BaseModel):
    # Not a Part, whose method `digest` would clash with the field.
    model_config = Part.model_config

    id: str
    study: str
    vendor: str
    apparatus: str
    digest: str
    received_at: datetime
    state: SubmissionState
    operating_point: OperatingPoint = Field(description="At its first port; the request's if it states none")
    ports: list[Port] = Field([], description="Empty for one AC port at the operating point above")
    base_mva: float
    band: Band
    feedback: Literal["pending", "ready", "failed", "withdrawn"]
    quality: Quality | None = None
    error: Failure | None = Field(None, description="Why the spectrum could not be fitted")
    token: str | None = Field(None, description="The id of the token that sent it")
    rejection: Rejection | None = Field(None, description="Set if the operator rejected it")
    missing_bands: list[Band] = Field([], description="The parts of the requested band that it leaves out")
    unusable: str | None = Field(None, description="Why it answers no request, although it is current")


class Receipt(SubmissionInfo):
    outcome: Literal["stored", "unchanged", "restored"] = Field(
        description="`restored`: identical to a superseded submission, which is current again"
    )
    warnings: list[Notice] = []


class Withdrawal(Part):
    withdrawn: list[str] = Field(description="Ids of the submissions whose data were erased")
    analyses: list[str] = Field(
        [],
        description="Ids of the analyses that still hold figures made from them",
    )


class AnalysisIds(Part):
    analyses: list[str]


class Reuse(Part):
    submission: Name = Field(description="The id of one of your submissions, in any study")
    apparatus: Name | None = Field(None, description="Its apparatus's id in this study, if that differs")


class NewAnalysis(Part):
    options: AnalysisOptions = Field(AnalysisOptions(), description="Fields given override the study's")
    rules: RulePack | None = Field(None, description="The study's pack if none")
    scenarios: list[PathName] | None = Field(
        None,
        max_length=MAX_SCENARIOS,
        description="By name. If none, all that are not set apart. The base case is always analysed",
    )


class AnalysisInfo(Part):
    id: str
    study: str
    status: Status = Field(description="`done` once the base case has a result and every scenario has ended")
    automatic: bool
    created_at: datetime
    finished_at: datetime | None = None
    released_at: datetime | None = None
    release_held: str | None = Field(None, description="Why it was not released automatically")
    stage: str | None = None
    fraction: float = Field(description="Of the work, from 0 to 1")
    runs: int = Field(description="The base case and the scenarios")
    runs_done: int
    runs_failed: int
    stability: Stability | None = Field(None, description="Of the base case")
    verdict: Verdict | None = Field(None, description="Of compliance, over all runs")
    error: Failure | None = None
    revision: int
    network_digest: str
    options: AnalysisOptions
    software_version: str
    withdrawn: list[str] = Field(
        [], description="Apparatus whose submissions to it have since been withdrawn"
    )
    set_apart: list[str] = Field(
        [], description="Scenarios that were left out, because they island the grid or have no power flow"
    )


class RunInfo(Part):
    scenario: str | None = Field(description="None for the base case")
    status: Status
    stage: str | None = None
    fraction: float
    stability: Stability | None = None
    verdict: Verdict | None = None
    error: Failure | None = None


class VerdictInfo(Part):
    analysis: str
    study: str
    created_at: datetime
    status: Status
    verdict: Verdict | None = None


class ReleaseInfo(Part):
    """A released analysis in a vendor's listing."""

    id: str
    study: str
    released_at: datetime
    modes: int = Field(description="In this vendor's view")
    findings: int = Field(description="In this vendor's view")


class AuditEntry(Part):
    seq: int
    at: datetime
    action: str
    role: str | None = Field(None, description="None when the server itself, or its administrator, acted")
    token: str | None = Field(None, description="The token's id")
    vendor: str | None = Field(None, description="The vendor that acted")
    study: str | None = None
    subject: str | None = None
    owner: str | None = Field(None, description="The vendor whose data it concerns")
    detail: dict[str, Any] = {}
    hash: str


class SpectraRead(Part):
    """One use of a vendor's spectra, as that vendor may know of it."""

    at: datetime
    role: str = Field(description="The reader's role, or `server` for an automatic analysis")
    purpose: str = Field(
        description="Such as download, analysis, screening, what-if, export, kit, reuse or view"
    )
    study: str
    apparatus: list[str]
    token: str | None = Field(None, description="The id of the reader's token; none for the server")
