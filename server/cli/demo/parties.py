"""What the operator and the vendors of the demonstration can do. They meet only over HTTP."""

import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from server.case_folder import unpack_case
from server.cli.demo.processes import PATIENCE_SECONDS, POLL_SECONDS, run_agents
from server.exchange.access import tokens
from server.settings import Settings
from server.store.engine import Database
from shared_io.documents import write_atomic
from shared_io.http import Connection, route
from shared_io.terminal import progress
from shared_schema.errors import Code, ServerError
from shared_schema.messages import AnalysisInfo, IssuedToken, NewToken
from shared_schema.network import Network
from shared_schema.result import Result
from shared_schema.scenario import Scenario
from shared_schema.study import NewScenarios, NewStudy

TOKEN_FILE = "token.txt"
_OWNER_ONLY = 0o600
# On a busy machine, asking ten times a second would take the processor from the analysis.
_POLL_GROWTH = 1.15
_SLOWEST_POLL_SECONDS = 1.0


@dataclass(frozen=True)
class Analysis:
    info: AnalysisInfo
    result: Result


@dataclass(frozen=True)
class Operator:
    connection: Connection
    study: str

    def create_study(self, network: Network) -> None:
        self.connection.request("POST", "/studies", NewStudy(id=self.study, network=network))

    def add_scenarios(self, scenarios: list[Scenario]) -> None:
        path = route("/studies/{}/scenarios", self.study)
        self.connection.request("POST", path, NewScenarios(scenarios=scenarios))

    def invite(self, vendor: str) -> str:
        wanted = NewToken(role="vendor", vendor=vendor, study=self.study, label="demonstration")
        return self.connection.call(IssuedToken, "POST", "/tokens", wanted).token

    def analyse_and_release(self) -> Analysis:
        info = self.connection.call(AnalysisInfo, "POST", route("/studies/{}/analyses", self.study))
        path, deadline = route("/analyses/{}", info.id), time.monotonic() + PATIENCE_SECONDS
        pause = POLL_SECONDS
        with progress("Analysing") as report:
            while info.status in ("queued", "running") and time.monotonic() < deadline:
                time.sleep(pause)
                pause = min(_POLL_GROWTH * pause, _SLOWEST_POLL_SECONDS)
                info = self.connection.call(AnalysisInfo, "GET", path)
                report(info.stage or "Analysing", info.fraction)
        if info.status != "done":
            raise (
                info.error.as_error()
                if info.error
                else ServerError("The analysis did not end", Code.NOT_READY)
            )
        self.connection.request("POST", f"{path}/release")
        return Analysis(info, self.result(info))

    def result(self, info: AnalysisInfo, scenario: str | None = None) -> Result:
        path, chosen = route("/analyses/{}/result", info.id), {"scenario": scenario} if scenario else {}
        return self.connection.call(Result, "GET", path, params=chosen)

    def export_case(self, analysis: Analysis, folder: Path) -> None:
        path = route("/analyses/{}/export", analysis.info.id)
        unpack_case(self.connection.request("GET", path, params={"format": "case"}).content, folder)


@dataclass
class Vendors:
    """Each has a folder with its settings and its token. `settings` names the file that each now uses."""

    url: str
    folder: Path
    settings: dict[str, str] = field(default_factory=dict)

    def write_settings(self, texts: Mapping[str, str], name: str) -> None:
        for vendor, text in texts.items():
            write_atomic(self.folder / vendor / name, f'token_file = "{TOKEN_FILE}"\n\n{text}'.encode())
            self.settings[vendor] = name

    def follow_advice(self, vendors: Iterable[str], target: float) -> dict[str, Any]:
        """Each submits one step towards this damping ratio. Returns the advice of those who moved."""
        answers = self.run(vendors, "advise", "--apply", "--target", str(target))
        steps = {vendor: advice for vendor, advice in answers.items() if advice["changes"]}
        self.settings |= {vendor: advice["settings_file"] for vendor, advice in steps.items()}
        return steps

    def run(self, vendors: Iterable[str], *arguments: str) -> dict[str, Any]:
        """Each vendor's answer to one `greybox-vendor` command."""
        commands = {self.folder / v: [*arguments, "--config", self.settings[v]] for v in vendors}
        with progress(f"greybox-vendor {arguments[0]}"):
            answers = run_agents(self.url, commands)
        return {folder.name: answer for folder, answer in zip(commands, answers, strict=True)}


def first_token() -> str:
    """The operator's, made on the working folder's own store, as `greybox token create` does."""
    defaults = Settings.model_construct()
    with closing(Database(defaults.database_url)) as database, database.write() as session:
        wanted = NewToken(role="operator", label="demonstration")
        return tokens.issue(session, None, wanted, defaults.token_lifetime_days).token


def save_token(folder: Path, token: str) -> None:
    write_atomic(folder / TOKEN_FILE, f"{token}\n".encode(), _OWNER_ONLY)
