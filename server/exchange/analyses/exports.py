"""An analysis as files: its tables, or a case folder that reproduces its result."""

import io
import zipfile
from dataclasses import dataclass
from typing import Literal

from server.exchange.access import access
from server.exchange.access.callers import Caller
from server.exchange.analyses.probes import probe
from server.exchange.analyses.results import each_result, find_run, record_read, require_done
from server.exchange.analyses.run_inputs import RunInputs
from server.exchange.analyses.verdicts import full_report
from server.export.rows import TableName
from server.services.services import Services
from server.store import queries
from server.store.engine import Database
from server.store.fits import StoredFits
from server.store.ids import AnalysisId

Format = Literal["csv", "xlsx", "case"]
MEDIA_TYPES: dict[Format, str] = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "case": "application/zip",
}


@dataclass(frozen=True)
class Download:
    """`name` holds nothing that a user typed, so it is safe in a header and on any file system."""

    name: str
    media_type: str
    data: bytes


def export(
    services: Services,
    caller: Caller,
    analysis: str,
    format: Format = "csv",
    table: TableName = "modes",
    scenario: str | None = None,
) -> Download:
    """With no `scenario`, tables cover every case, and the case folder is the base case's."""
    if format == "case":
        data = probe(services, caller, analysis, scenario, "export", _case_folder)
        return Download(f"case-{analysis}.zip", MEDIA_TYPES[format], data)
    with services.database.read() as session:
        analysis_id = access.analysis(session, caller, analysis)
        require_done(queries.analysis(session, analysis_id))
        find_run(session, analysis_id, scenario)
    only = table if format == "csv" else None
    data = services.numerics.call(_tables, services.database, analysis_id, only, scenario)
    with services.database.write() as session:
        record_read(session, caller, analysis_id, "export", scenario)
    return Download(f"{only or 'analysis'}-{analysis_id}.{format}", MEDIA_TYPES[format], data)


def _tables(
    database: Database, analysis_id: AnalysisId, only: TableName | None, scenario: str | None
) -> bytes:
    from server.export.tables import export_csv, export_xlsx

    with database.read() as session:
        results = {run.scenario: result for run, result in each_result(session, analysis_id, scenario)}
        findings = full_report(session, analysis_id, with_causes=True).findings
    findings = [finding for finding in findings if scenario in (None, finding.scenario)]
    return export_csv(results, findings, only) if only else export_xlsx(results, findings)


def _case_folder(inputs: RunInputs, _: StoredFits) -> bytes:
    from server.case_folder import case_files

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path, data in case_files(inputs.network, inputs.submissions, inputs.options, inputs.pack).items():
            archive.writestr(path, data)
    return packed.getvalue()
