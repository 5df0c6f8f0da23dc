"""Gets a compliance report from a server, starting an analysis where the token may."""

from server.cli.remote.analyses import wait_for_analysis
from server.cli.remote.session import Remote, wait_for
from server.compliance.packs import default_pack
from shared_io.terminal import err
from shared_schema.compliance import ComplianceReport
from shared_schema.errors import Code, InputError, ServerError
from shared_schema.messages import AnalysisInfo, NewAnalysis, TokenInfo, VerdictInfo
from shared_schema.options import AnalysisOptions
from shared_schema.rules import RulePack
from shared_schema.study import StudyInfo


def check_on_server(
    remote: Remote,
    study: str | None,
    analysis: str | None,
    pack: RulePack | None,
    options: AnalysisOptions,
    timeout: float,
) -> ComplianceReport:
    if study is not None and remote.get(TokenInfo, "/token").role == "operator":
        return _analyse(remote, study, NewAnalysis(rules=pack, options=options), timeout)
    if pack or options.model_fields_set:
        raise InputError("An analysis keeps its rules and options. For others, an operator checks the study")
    chosen = analysis or _newest(remote, study)
    return wait_for(lambda: _report(remote, chosen), timeout)


def _analyse(remote: Remote, study: str, request: NewAnalysis, timeout: float) -> ComplianceReport:
    try:
        started = remote.send(AnalysisInfo, "POST", "/studies/{}/analyses", study, body=request)
    except ServerError as error:
        if error.code != Code.MISSING_SUBMISSION:
            raise
        from server.compliance.evaluate import report, unassessed

        pack = request.rules or remote.get(StudyInfo, "/studies/{}", study).settings.rules or default_pack()
        return report(pack, unassessed(pack, error))
    err.print(f"Analysis {started.id}")
    wait_for_analysis(remote, started.id, timeout)
    return remote.get(ComplianceReport, "/analyses/{}/compliance", started.id)


def _newest(remote: Remote, study: str | None) -> str:
    newest = next(iter(remote.items(VerdictInfo, "/compliance", study=study)), None)
    if newest is None:
        raise ServerError(f"Study {study!r} has no analysis yet; an operator starts one", Code.NOT_READY)
    err.print(f"Analysis {newest.analysis}, started {newest.created_at:%Y-%m-%d %H:%M %Z}")
    return newest.analysis


def _report(remote: Remote, analysis: str) -> ComplianceReport | None:
    try:
        return remote.get(ComplianceReport, "/analyses/{}/compliance", analysis)
    except ServerError as error:
        if error.code != Code.NOT_READY:
            raise
        return None
