"""A typed client for the operator's routes. Each method is one route of `docs/api.md`, and has its name."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import httpx

from server.export.rows import TableName
from shared_io import credentials
from shared_io.http import Connection, route
from shared_io.text import read_bytes
from shared_schema import messages as m
from shared_schema import study as s
from shared_schema.base import Part
from shared_schema.compliance import ComplianceReport
from shared_schema.disclosed.kit import KitPreview
from shared_schema.disclosed.view import ReleasePreview
from shared_schema.grid.importing import ImportedNetwork, ImportOptions
from shared_schema.grid.plant import NewPlant
from shared_schema.limits import MAX_BODY_BYTES
from shared_schema.network import Network
from shared_schema.options import AnalysisOptions
from shared_schema.probes.response import AdmittanceCurves, StepResponse
from shared_schema.probes.screening import Screening, ScreenRequest
from shared_schema.probes.terminal import TerminalView
from shared_schema.probes.tracking import Comparison, ModeTracks
from shared_schema.probes.what_if import Change, WhatIf
from shared_schema.result import Result
from shared_schema.rules import RulePack
from shared_schema.submission import Submission
from shared_schema.validation import validate

Answer = TypeVar("Answer")
Body = TypeVar("Body", bound=Part)
Job = TypeVar("Job", m.AnalysisInfo, s.ScreeningInfo)


class Client:
    """A connection to an exchange server. Use it in a `with` block, or call `close`.

    With no `url` or `token`, it takes them from the environment as the commands do. A refusal raises
    InputError or ServerError, with the server's `code`. A listing gives every item, over as many pages as it
    takes. Studies, analyses and the like are named by their ids, and no `scenario` means the base case.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        ca_file: Path | str | None = None,
        client_certificate: Path | str | None = None,
        client_key: Path | str | None = None,
    ) -> None:
        self._connection = Connection(
            url or os.environ.get("GREYBOX_SERVER") or credentials.DEFAULT_SERVER,
            credentials.find_token() if token is None else token,
            ca_file=_file(ca_file, "GREYBOX_CA_FILE"),
            certificate_file=_file(client_certificate, "GREYBOX_CLIENT_CERTIFICATE"),
            key_file=_file(client_key, "GREYBOX_CLIENT_KEY"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def _get(self, answer: type[Answer], path: str, *names: str, **query: Any) -> Answer:
        return self._send(answer, "GET", path, *names, **query)

    def _send(
        self, answer: type[Answer], method: str, path: str, *names: str, body: Any = None, **query: Any
    ) -> Answer:
        return self._connection.call(answer, method, route(path, *names), body, params=query)

    def _list(self, item: type[Answer], path: str, *names: str, **query: Any) -> list[Answer]:
        return list(self._connection.pages(item, route(path, *names), **query))

    def _delete(self, path: str, *names: str) -> None:
        self._connection.request("DELETE", route(path, *names))

    def wait(self, job: Job, timeout_s: float = 3600.0) -> Job:
        """An analysis or a screening once it is done. If it fails, its error is raised."""
        from server.cli.remote.session import wait_for

        path = "/analyses/{}" if isinstance(job, m.AnalysisInfo) else "/screenings/{}"

        def ended() -> Job | None:
            info = self._get(type(job), path, job.id)
            return info if info.status in ("done", "failed") else None

        info = wait_for(ended, timeout_s)
        if info.status == "failed" and info.error:
            raise info.error.as_error()
        return info

    # Studies and their networks

    def import_network(
        self,
        files: Path | str | Sequence[Path | str],
        options: ImportOptions | None = None,
        *,
        dyr: Path | str | None = None,
        vendors: Path | str | None = None,
    ) -> ImportedNetwork:
        """Converts network files on the server, which stores nothing."""
        named = [("file", file) for file in ([files] if isinstance(files, Path | str) else files)]
        named += [(field, file) for field, file in (("dyr", dyr), ("table", vendors)) if file]
        parts = [(field, (Path(file).name, read_bytes(file, MAX_BODY_BYTES))) for field, file in named]
        stated = {"options": options.model_dump_json(exclude_unset=True)} if options else {}
        # This request only encodes the form, and is never sent.
        form = httpx.Request("POST", self._connection.url, data=stated, files=parts)
        kind = form.headers["Content-Type"]
        return self._connection.call(
            ImportedNetwork, "POST", "/networks/import", form.read(), content_type=kind
        )

    def create_study(
        self, study: str, network: Network, settings: s.StudySettings | None = None
    ) -> s.StudyInfo:
        body = _body(s.NewStudy, id=study, network=network, settings=settings)
        return self._send(s.StudyInfo, "POST", "/studies", body=body)

    def list_studies(self) -> list[s.StudyInfo]:
        return self._list(s.StudyInfo, "/studies")

    def get_study(self, study: str) -> s.StudyInfo:
        return self._get(s.StudyInfo, "/studies/{}", study)

    def delete_study(self, study: str) -> None:
        """Erases the study with all its data. This cannot be undone."""
        self._delete("/studies/{}", study)

    def change_settings(self, study: str, changes: s.StudySettings) -> s.StudyInfo:
        return self._send(s.StudyInfo, "PATCH", "/studies/{}/settings", study, body=changes)

    def list_budgets(self, study: str) -> list[s.VendorBudget]:
        return self._list(s.VendorBudget, "/studies/{}/budgets", study)

    def list_rule_packs(self) -> list[RulePack]:
        return self._list(RulePack, "/rule-packs")

    def list_apparatus(self, study: str, *, owed: bool = False) -> list[s.ApparatusStatus]:
        """With `owed`, only those whose vendors still owe a spectrum."""
        return self._list(s.ApparatusStatus, "/studies/{}/apparatus", study, owed=owed)

    def get_network(self, study: str, revision: int | None = None) -> Network:
        return self._get(Network, "/studies/{}/network", study, revision=revision)

    def revise_network(self, study: str, network: Network) -> s.StudyInfo:
        return self._send(s.StudyInfo, "PUT", "/studies/{}/network", study, body=network)

    def change_network(self, study: str, changes: s.NetworkChanges) -> s.StudyInfo:
        return self._send(s.StudyInfo, "PATCH", "/studies/{}/network", study, body=changes)

    def add_plant(self, study: str, plant: NewPlant) -> s.StudyInfo:
        return self._send(s.StudyInfo, "POST", "/studies/{}/plants", study, body=plant)

    def list_revisions(self, study: str) -> list[s.RevisionInfo]:
        return self._list(s.RevisionInfo, "/studies/{}/revisions", study)

    def change_stand_ins(self, study: str, changes: s.StandInChanges) -> s.StudyInfo:
        return self._send(s.StudyInfo, "PATCH", "/studies/{}/stand-ins", study, body=changes)

    # Scenarios

    def add_scenarios(self, study: str, scenarios: s.NewScenarios) -> list[s.ScenarioInfo]:
        """Returns all the study's scenarios."""
        self._connection.request("POST", route("/studies/{}/scenarios", study), scenarios)
        return self.list_scenarios(study)

    def list_scenarios(self, study: str) -> list[s.ScenarioInfo]:
        return self._list(s.ScenarioInfo, "/studies/{}/scenarios", study)

    def remove_scenario(self, study: str, scenario: str) -> None:
        self._delete("/studies/{}/scenarios/{}", study, scenario)

    def remove_all_scenarios(self, study: str) -> None:
        self._delete("/studies/{}/scenarios", study)

    def set_scenarios_apart(self, study: str) -> list[s.ScenarioInfo]:
        """Sets apart those that island the grid or have no power flow. Returns all the study's scenarios."""
        self._connection.request("POST", route("/studies/{}/set-apart", study))
        return self.list_scenarios(study)

    def take_scenarios_back(self, study: str) -> None:
        self._delete("/studies/{}/set-apart", study)

    # Submissions

    def list_submissions(
        self, study: str, *, apparatus: str | None = None, state: m.SubmissionState | None = None
    ) -> list[m.SubmissionInfo]:
        return self._list(
            m.SubmissionInfo, "/studies/{}/submissions", study, apparatus=apparatus, state=state
        )

    def upload_black_box(self, study: str, submission: Submission) -> m.Receipt:
        """The operator's own scan of a passive part of the network."""
        return self._send(m.Receipt, "POST", "/studies/{}/submissions", study, body=submission)

    def get_submission(self, submission: str) -> m.SubmissionInfo:
        return self._get(m.SubmissionInfo, "/submissions/{}", submission)

    def get_spectra(self, submission: str) -> Submission:
        return self._get(Submission, "/submissions/{}/document", submission)

    def reject_submission(self, submission: str, reason: str) -> m.SubmissionInfo:
        body = _body(m.NewRejection, reason=reason)
        return self._send(m.SubmissionInfo, "POST", "/submissions/{}/reject", submission, body=body)

    def allow_submission(self, submission: str) -> m.SubmissionInfo:
        return self._send(m.SubmissionInfo, "POST", "/submissions/{}/allow", submission)

    def list_analyses_holding(self, submission: str) -> list[str]:
        return self._get(m.AnalysisIds, "/submissions/{}/analyses", submission).analyses

    def delete_analyses_holding(self, submission: str) -> list[str]:
        return self._send(m.AnalysisIds, "DELETE", "/submissions/{}/analyses", submission).analyses

    # Analyses

    def start_analysis(
        self,
        study: str,
        *,
        options: AnalysisOptions | None = None,
        rules: RulePack | None = None,
        scenarios: Sequence[str] | None = None,
    ) -> m.AnalysisInfo:
        """It runs as a job, so pass the answer to `wait`. What is not given here is the study's own."""
        body = _body(m.NewAnalysis, options=options, rules=rules, scenarios=scenarios)
        return self._send(m.AnalysisInfo, "POST", "/studies/{}/analyses", study, body=body)

    def list_analyses(self, study: str) -> list[m.AnalysisInfo]:
        return self._list(m.AnalysisInfo, "/studies/{}/analyses", study)

    def get_analysis(self, analysis: str) -> m.AnalysisInfo:
        return self._get(m.AnalysisInfo, "/analyses/{}", analysis)

    def cancel_analysis(self, analysis: str) -> m.AnalysisInfo:
        return self._send(m.AnalysisInfo, "POST", "/analyses/{}/cancel", analysis)

    def delete_analysis(self, analysis: str) -> None:
        self._delete("/analyses/{}", analysis)

    def list_runs(self, analysis: str) -> list[m.RunInfo]:
        return self._list(m.RunInfo, "/analyses/{}/runs", analysis)

    def list_inputs(self, analysis: str) -> list[m.SubmissionInfo]:
        return self._list(m.SubmissionInfo, "/analyses/{}/inputs", analysis)

    def get_result(self, analysis: str, scenario: str | None = None) -> Result:
        return self._get(Result, "/analyses/{}/result", analysis, scenario=scenario)

    def get_compliance(self, analysis: str) -> ComplianceReport:
        return self._get(ComplianceReport, "/analyses/{}/compliance", analysis)

    def list_verdicts(self, study: str | None = None) -> list[m.VerdictInfo]:
        return self._list(m.VerdictInfo, "/compliance", study=study)

    def get_analysed_network(self, analysis: str, scenario: str | None = None) -> Network:
        return self._get(Network, "/analyses/{}/network", analysis, scenario=scenario)

    def get_tracks(self, analysis: str) -> ModeTracks:
        return self._get(ModeTracks, "/analyses/{}/tracks", analysis)

    def get_comparison(
        self, analysis: str, before: str, *, scenario: str | None = None, before_scenario: str | None = None
    ) -> Comparison:
        query = {"before": before, "scenario": scenario, "before_scenario": before_scenario}
        return self._get(Comparison, "/analyses/{}/comparison", analysis, **query)

    def get_admittance(
        self, analysis: str, apparatus: str, *, scenario: str | None = None
    ) -> AdmittanceCurves:
        return self._get(
            AdmittanceCurves, "/analyses/{}/admittance", analysis, apparatus=apparatus, scenario=scenario
        )

    def get_step_response(
        self,
        analysis: str,
        apparatus: str,
        *,
        scenario: str | None = None,
        axis: Literal["d", "q"] = "d",
        port: str | None = None,
        duration_s: float | None = None,
    ) -> StepResponse:
        query = {"apparatus": apparatus, "scenario": scenario, "axis": axis, "port": port}
        return self._get(StepResponse, "/analyses/{}/step-response", analysis, duration_s=duration_s, **query)

    def get_terminal(
        self, analysis: str, apparatus: str, *, scenario: str | None = None, port: str | None = None
    ) -> TerminalView:
        query = {"apparatus": apparatus, "scenario": scenario, "port": port}
        return self._get(TerminalView, "/analyses/{}/terminal", analysis, **query)

    def try_change(self, analysis: str, change: Change, *, scenario: str | None = None) -> WhatIf:
        return self._send(WhatIf, "POST", "/analyses/{}/what-if", analysis, body=change, scenario=scenario)

    def export_analysis(
        self,
        analysis: str,
        format: Literal["csv", "xlsx", "case"] = "csv",
        *,
        table: TableName = "modes",
        scenario: str | None = None,
    ) -> bytes:
        """One table as CSV, all of them as a workbook, or the case folder as a zip file."""
        query = {"format": format, "table": table, "scenario": scenario}
        return self._connection.request("GET", route("/analyses/{}/export", analysis), params=query).content

    # Releases to vendors

    def preview_release(self, analysis: str, vendor: str) -> ReleasePreview:
        return self._get(ReleasePreview, "/analyses/{}/preview", analysis, vendor=vendor)

    def release_analysis(self, analysis: str) -> m.AnalysisInfo:
        """Opens the vendors' views. This cannot be undone."""
        return self._send(m.AnalysisInfo, "POST", "/analyses/{}/release", analysis)

    def preview_kit(self, analysis: str, apparatus: str) -> KitPreview:
        return self._get(KitPreview, "/analyses/{}/kit", analysis, apparatus=apparatus)

    def release_kit(self, analysis: str, apparatus: str) -> KitPreview:
        return self._send(KitPreview, "POST", "/analyses/{}/kit", analysis, apparatus=apparatus)

    # Screenings

    def start_screening(self, study: str, request: ScreenRequest) -> s.ScreeningInfo:
        """It runs as a job, so pass the answer to `wait`."""
        return self._send(s.ScreeningInfo, "POST", "/studies/{}/screenings", study, body=request)

    def list_screenings(self, study: str) -> list[s.ScreeningInfo]:
        return self._list(s.ScreeningInfo, "/studies/{}/screenings", study)

    def get_screening(self, screening: str) -> s.ScreeningInfo:
        return self._get(s.ScreeningInfo, "/screenings/{}", screening)

    def get_screening_result(self, screening: str) -> Screening:
        return self._get(Screening, "/screenings/{}/result", screening)

    def cancel_screening(self, screening: str) -> s.ScreeningInfo:
        return self._send(s.ScreeningInfo, "POST", "/screenings/{}/cancel", screening)

    def delete_screening(self, screening: str) -> None:
        self._delete("/screenings/{}", screening)

    # Vendors, tokens and the audit log

    def register_vendor(self, vendor: str) -> m.VendorInfo:
        return self._send(m.VendorInfo, "POST", "/vendors", body=_body(m.NewVendor, id=vendor))

    def list_vendors(self) -> list[m.VendorInfo]:
        return self._list(m.VendorInfo, "/vendors")

    def invite_vendor(
        self, study: str, vendor: str, *, label: str | None = None, days: float | None = None
    ) -> m.Invitation:
        body = _body(m.NewInvitation, vendor=vendor, label=label, days=days)
        return self._send(m.Invitation, "POST", "/studies/{}/invitations", study, body=body)

    def create_token(
        self,
        role: m.Role,
        *,
        vendor: str | None = None,
        study: str | None = None,
        label: str | None = None,
        expires_in_seconds: int | None = None,
    ) -> m.IssuedToken:
        body = _body(
            m.NewToken,
            role=role,
            vendor=vendor,
            study=study,
            label=label,
            expires_in_seconds=expires_in_seconds,
        )
        return self._send(m.IssuedToken, "POST", "/tokens", body=body)

    def list_tokens(self) -> list[m.TokenInfo]:
        return self._list(m.TokenInfo, "/tokens")

    def revoke_token(self, token: str) -> None:
        """`token` is the token's id, and not its secret."""
        self._delete("/tokens/{}", token)

    def rotate_token(self, token: str, *, grace_seconds: int = 0) -> m.IssuedToken:
        body = _body(m.Rotation, grace_seconds=grace_seconds)
        return self._send(m.IssuedToken, "POST", "/tokens/{}/rotate", token, body=body)

    def get_own_token(self) -> m.TokenInfo:
        return self._get(m.TokenInfo, "/token")

    def rotate_own_token(self) -> m.IssuedToken:
        """This client's secret then stops working, so make a new client with the one in the answer."""
        return self._send(m.IssuedToken, "POST", "/token/rotate")

    def list_audit_entries(
        self, *, study: str | None = None, action: str | None = None
    ) -> list[m.AuditEntry]:
        return self._list(m.AuditEntry, "/audit", study=study, action=action)


def _file(given: Path | str | None, variable: str) -> Path | None:
    return Path(name) if (name := given or os.environ.get(variable)) else None


def _body(kind: type[Body], **fields: Any) -> Body:
    """A request's body from the arguments that were given. A wrong one raises InputError."""
    return validate(kind, {name: value for name, value in fields.items() if value is not None}, "The request")
