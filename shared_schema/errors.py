"""The one exception tree, with stable codes and the commands' exit codes."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum, StrEnum

from shared_schema.limits import MAX_PROBLEMS


class ExitCode(IntEnum):
    SUCCESS = 0
    COMPLIANCE_FAILED = 1
    BAD_INPUT = 2
    COMPLIANCE_INCONCLUSIVE = 3
    SERVER = 4
    INTERNAL = 70
    CLOSED_PIPE = 141


class Code(StrEnum):
    """Tell errors apart by these, never by their text. A released code keeps its meaning."""

    INVALID_INPUT = "invalid-input"
    MALFORMED_FILE = "malformed-file"
    AMBIGUOUS_INPUT = "ambiguous-input"
    TOO_LARGE = "too-large"
    MISSING_EXTRA = "missing-extra"
    UNKNOWN_APPARATUS = "unknown-apparatus"
    MISSING_SUBMISSION = "missing-submission"
    WRONG_NOMINAL_FREQUENCY = "wrong-nominal-frequency"
    OPERATING_POINT_MISMATCH = "operating-point-mismatch"
    ISLAND_WITHOUT_SLACK = "island-without-slack"
    POWER_FLOW_DIVERGED = "power-flow-diverged"
    FIT_FAILED = "fit-failed"
    ANALYSIS_FAILED = "analysis-failed"
    MODEL_FAILED = "model-failed"
    UNAUTHENTICATED = "unauthenticated"
    FORBIDDEN = "forbidden"
    NOT_FOUND = "not-found"
    METHOD_NOT_ALLOWED = "method-not-allowed"
    UNSUPPORTED_MEDIA_TYPE = "unsupported-media-type"
    CONFLICT = "conflict"
    NOT_READY = "not-ready"
    CANCELLED = "cancelled"
    LIMIT_EXCEEDED = "limit-exceeded"
    CRASHED = "crashed"
    RATE_LIMITED = "rate-limited"
    QUOTA_EXCEEDED = "quota-exceeded"
    STORAGE_FULL = "storage-full"
    UNAVAILABLE = "unavailable"
    UNREACHABLE = "unreachable"
    INTERNAL = "internal"


@dataclass(frozen=True)
class Problem:
    """One finding about an input: where it is, and what is wrong there."""

    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class GreyboxError(Exception):
    """Any failure that a user can act on. `problems` holds every finding, not only the first."""

    exit_code = ExitCode.BAD_INPUT

    def __init__(self, message: str, code: Code = Code.INVALID_INPUT, problems: Iterable[Problem] = ()):
        found = tuple(problems)
        if len(found) > MAX_PROBLEMS:
            found = (*found[: MAX_PROBLEMS - 1], Problem("", f"and {len(found) - MAX_PROBLEMS + 1} more"))
        super().__init__(message)
        self.message = message
        self.code = code
        self.problems = found

    def __str__(self) -> str:
        return "\n  ".join([self.message, *map(str, self.problems)])

    def as_problems(self) -> tuple[Problem, ...]:
        """The findings, for merging into a larger error."""
        return self.problems or (Problem("", self.message),)


class InputError(GreyboxError):
    """A file, document or argument is wrong."""


class AnalysisError(GreyboxError):
    """The input is well formed but cannot be solved: no power flow, no fit, no equilibrium."""


class ServerError(GreyboxError):
    """The server is unreachable, or refuses."""

    exit_code = ExitCode.SERVER
