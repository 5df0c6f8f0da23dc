"""What the sheets have in common."""

from collections.abc import Iterable

from shared_schema.compliance import Finding
from shared_schema.disclosed.view import ViewFinding

# A report draws the layers of this many modes.
DETAILED_MODES = 3


def damping_limits(findings: Iterable[Finding | ViewFinding]) -> list[float]:
    return sorted({f.limit for f in findings if f.kind == "damping" and f.limit is not None})
