"""Identifiers that have passed an access check.

Queries demand these types, so the type checker finds a use case that forgot the check. They are made by
`server.exchange.access.access`, or read from a row that was itself reached through one.
"""

from typing import NewType

# The caller may see the whole study, network included.
StudyId = NewType("StudyId", str)
# The caller may see the whole analysis.
AnalysisId = NewType("AnalysisId", str)
# The caller may see an analysis's compliance findings, and no more.
VerdictId = NewType("VerdictId", str)
# The caller is this vendor.
VendorId = NewType("VendorId", str)
# The caller may see this submission's spectra.
SubmissionId = NewType("SubmissionId", str)
