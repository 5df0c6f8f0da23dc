"""Reports: one HTML file that holds its own assets, fetches nothing, and prints well."""

from collections.abc import Sequence

from server.web.assets import report_policy
from server.web.figures.curves import admittance_bode
from server.web.figures.network import network_diagram
from server.web.rendering import render
from server.web.sheets.compliance import ComplianceSheet
from server.web.sheets.result import ResultSheet
from server.web.sheets.view import ViewSheet
from shared_schema.compliance import ComplianceReport
from shared_schema.disclosed.view import VendorView
from shared_schema.network import Network
from shared_schema.probes.response import AdmittanceCurves
from shared_schema.result import Result

# Longer tables than this belong in a spreadsheet, not on paper.
MAX_ROWS = 30
_SCRIPTS = ("tables.js", "plotly.js", "figures.js")


def leading_apparatus(result: Result) -> list[str]:
    """The apparatus whose whole-system admittance is worth a plot in the report."""
    return list(dict.fromkeys(mode.participants[0].apparatus for mode in ResultSheet(result).detailed))


def operator_report(
    result: Result,
    network: Network,
    *,
    compliance: ComplianceReport | None = None,
    curves: Sequence[AdmittanceCurves] = (),
    scenario: str | None = None,
    origin: str = "",
    omission: str = "",
) -> str:
    """`result` is that of `scenario`. `origin` says where it comes from, and `omission` what is missing."""
    sheet = ResultSheet.of(result, compliance, scenario)
    return standalone(
        "reports/operator.html",
        sheet=sheet,
        origin=origin,
        omission=omission,
        compliance=compliance and ComplianceSheet.of(compliance, network),
        most_rows=MAX_ROWS,
        bodes=[
            (curve.apparatus, admittance_bode(curve, _led_hz(sheet, curve.apparatus))) for curve in curves
        ],
        details=[(mode, network_diagram(network, mode, 400)) for mode in sheet.detailed],
    )


def vendor_report(view: VendorView, vendor: str) -> str:
    return standalone("reports/vendor.html", sheet=ViewSheet(view), vendor=vendor)


def standalone(template: str, **context: object) -> str:
    """A template that extends reports/base.html, as one file that holds its own assets."""
    return render(template, policy=report_policy(_SCRIPTS), scripts=_SCRIPTS, **context)


def _led_hz(sheet: ResultSheet, apparatus: str) -> list[float]:
    return [mode.frequency_hz for mode in sheet.detailed if mode.participants[0].apparatus == apparatus]
