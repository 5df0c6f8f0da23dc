"""The report and the export of a case folder's analysis."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from server.analysis.fit.cache import FitCache
from server.analysis.probes.admittance import whole_system_admittance
from server.case_folder import Case
from server.compliance import evaluate
from server.compliance.packs import load_pack
from server.export.tables import export_csv, export_xlsx
from server.web.reports import leading_apparatus, operator_report
from shared_io.documents import write_atomic
from shared_schema.errors import InputError
from shared_schema.result import Result
from shared_schema.rules import RulePack


@dataclass(frozen=True)
class ResultFiles:
    report: Path | None
    export: Path | None
    pack: RulePack

    @classmethod
    def wanted(cls, report: Path | None, export: Path | None, rules: str | None) -> Self:
        """Checks the flags before the analysis, which may be long."""
        if not (report or export):
            raise InputError(
                "--rules only matters to --report and --export; for a verdict, use `greybox check`"
            )
        if export and export.suffix.lower() not in (".csv", ".xlsx"):
            raise InputError(f"{export}: an export's name must end in .xlsx or .csv")
        return cls(report, export, load_pack(rules or "default"))

    def write(self, case: Case, result: Result, fits: FitCache) -> Iterator[Path]:
        findings = evaluate.evaluate(self.pack, result, case.network, case.submissions, fits=fits)
        if self.export:
            writer = export_csv if self.export.suffix.lower() == ".csv" else export_xlsx
            write_atomic(self.export, writer({None: result}, findings))
            yield self.export
        if self.report:
            curves = [
                whole_system_admittance(case.network, case.submissions, name, fits=fits)
                for name in leading_apparatus(result)
            ]
            compliance = evaluate.report(self.pack, findings)
            page = operator_report(result, case.network, compliance=compliance, curves=curves)
            write_atomic(self.report, page.encode())
            yield self.report
