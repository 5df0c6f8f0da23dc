"""The vendor's routes, typed."""

import os
from pathlib import Path
from typing import Self

from shared_io.credentials import DEFAULT_SERVER, find_token
from shared_io.http import Connection, route
from shared_schema.disclosed.kit import Kits
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.disclosed.view import VendorView
from shared_schema.errors import Code, ServerError
from shared_schema.messages import (
    AnalysisIds,
    IssuedToken,
    Receipt,
    ReleaseInfo,
    Reuse,
    SpectraRead,
    SubmissionInfo,
    SubmissionState,
    VendorToken,
    Withdrawal,
)
from vendor_agent.settings import Settings


def token_source(settings: Settings, token_file: Path | None) -> Path | None:
    """The file that holds the token, or None for GREYBOX_TOKEN: the flag, the environment, the settings."""
    if token_file or os.environ.get("GREYBOX_TOKEN", "").strip():
        return token_file
    return _path_in("GREYBOX_TOKEN_FILE") or settings.locate(settings.file.token_file)


def _path_in(variable: str) -> Path | None:
    return Path(named) if (named := os.environ.get(variable)) else None


class Client:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.url = connection.url

    @classmethod
    def of(cls, settings: Settings, server: str | None = None, token_file: Path | None = None) -> Self:
        file = settings.file
        connection = Connection(
            server or os.environ.get("GREYBOX_SERVER") or file.server or DEFAULT_SERVER,
            find_token(token_source(settings, token_file)),
            ca_file=_path_in("GREYBOX_CA_FILE") or settings.locate(file.ca_file),
            certificate_file=_path_in("GREYBOX_CLIENT_CERTIFICATE") or settings.locate(file.certificate_file),
            key_file=_path_in("GREYBOX_CLIENT_KEY") or settings.locate(file.key_file),
        )
        return cls(connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def requests(self, study: str | None = None) -> list[SpectrumRequest]:
        return list(self._connection.pages(SpectrumRequest, "/vendor/requests", study=study))

    def submit(self, study: str, document: bytes) -> Receipt:
        # Safe to repeat: the server stores an identical submission once.
        path = route("/vendor/studies/{}/submissions", study)
        return self._connection.call(Receipt, "POST", path, document, repeatable=True)

    def submissions(
        self, study: str | None = None, apparatus: str | None = None, state: SubmissionState | None = None
    ) -> list[SubmissionInfo]:
        return list(
            self._connection.pages(
                SubmissionInfo, "/vendor/submissions", study=study, apparatus=apparatus, state=state
            )
        )

    def submission(self, submission: str) -> SubmissionInfo:
        return self._connection.call(SubmissionInfo, "GET", route("/vendor/submissions/{}", submission))

    def withdraw(self, submission: str) -> Withdrawal:
        return self._connection.call(Withdrawal, "DELETE", route("/vendor/submissions/{}", submission))

    def withdraw_study(self, study: str, state: SubmissionState | None = None) -> Withdrawal:
        path = route("/vendor/studies/{}/submissions", study)
        return self._connection.call(Withdrawal, "DELETE", path, params={"state": state})

    def releases(self, study: str | None = None) -> list[ReleaseInfo]:
        """Newest first."""
        return list(self._connection.pages(ReleaseInfo, "/vendor/analyses", study=study))

    def latest_analysis(self, study: str | None = None) -> str:
        for release in self._connection.pages(ReleaseInfo, "/vendor/analyses", study=study):
            return release.id
        raise ServerError("The operator has not yet released an analysis to you", Code.NOT_READY)

    def view(self, analysis: str) -> VendorView:
        return self._connection.call(VendorView, "GET", route("/vendor/analyses/{}", analysis))

    def kits(self, analysis: str) -> Kits:
        return self._connection.call(Kits, "GET", route("/vendor/analyses/{}/kits", analysis))

    def report(self, analysis: str) -> bytes:
        return self._connection.request("GET", route("/vendor/analyses/{}/report", analysis)).content

    def reads(self, study: str | None = None, *, views: bool = False) -> list[SpectraRead]:
        return list(self._connection.pages(SpectraRead, "/vendor/reads", study=study, views=views or None))

    def tokens(self) -> list[VendorToken]:
        return list(self._connection.pages(VendorToken, "/vendor/tokens"))

    def reuse(self, study: str, wanted: Reuse) -> Receipt:
        path = route("/vendor/studies/{}/submissions/reuse", study)
        return self._connection.call(Receipt, "POST", path, wanted, repeatable=True)

    def analyses_holding(self, submission: str) -> AnalysisIds:
        return self._connection.call(AnalysisIds, "GET", route("/vendor/submissions/{}/analyses", submission))

    def rotate_token(self) -> IssuedToken:
        return self._connection.call(IssuedToken, "POST", "/token/rotate")
