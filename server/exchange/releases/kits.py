"""Pre-check kits. None exists until the operator releases it, which is done for one apparatus at a time."""

from sqlalchemy.orm import Session

from server.analysis.model.assembly import assemble, solving
from server.entitlement.inference import kit_discloses
from server.entitlement.kits import Case, equivalent_at, fidelity, kit_band, kit_limits, worst_cases
from server.entitlement.requests import Lattice
from server.exchange.access import access
from server.exchange.access.callers import Caller, record, record_spectra_read
from server.exchange.analyses.results import each_result, find_run, require_done
from server.exchange.analyses.run_inputs import load
from server.exchange.releases.releases import offsets_of
from server.exchange.submissions.request_points import Reach
from server.services.services import Services
from server.store import queries
from server.store.columns import pack, unpack
from server.store.engine import Database
from server.store.fits import StoredFits
from server.store.ids import AnalysisId, StudyId
from server.store.tables import ViewRow
from shared_schema.disclosed.kit import Kit, KitPreview, Kits
from shared_schema.errors import Code, GreyboxError, InputError
from shared_schema.ports import SOLE_PORT, OperatingPoint, Port, PortKind
from shared_schema.result import ApparatusInput, Result
from shared_schema.rules import RulePack


def preview(services: Services, caller: Caller, analysis: str, apparatus: str) -> KitPreview:
    """What the apparatus's vendor would get now or, after the kit's release, what it got."""
    with services.database.read() as session:
        analysis_id = access.analysis(session, caller, analysis)
        vendor = _vendor_of(session, analysis_id, apparatus)
        given = _released(session.get(ViewRow, (analysis_id, vendor))).get(apparatus)
    try:
        drafted = services.numerics.call(draft, services.database, analysis_id, apparatus)
    except GreyboxError as error:
        if given is None or error.code is not Code.MISSING_SUBMISSION:
            raise
        lost = ["Spectra have since been withdrawn, so its cases can no longer be worked out."]
        return KitPreview(
            vendor=vendor, released=True, kit=given, scenario_names={}, discloses=[], fidelity=lost
        )
    with services.database.write() as session:
        read = [row for row in queries.inputs(session, analysis_id) if row.state != "withdrawn"]
        record_spectra_read(session, caller, read, "kit", analysis_id)
    return drafted.model_copy(update={"released": True, "kit": given}) if given else drafted


def release(services: Services, caller: Caller, analysis: str, apparatus: str) -> KitPreview:
    """Give the vendor the kit that the preview shows. Doing so again changes nothing."""
    with services.database.read() as session:
        analysis_id = access.analysis(session, caller, analysis)
        _view_of(session, analysis_id, _vendor_of(session, analysis_id, apparatus))
    shown = preview(services, caller, analysis, apparatus)
    with services.database.write() as session:
        row, study = (
            _view_of(session, analysis_id, shown.vendor),
            queries.analysis(session, analysis_id).study,
        )
        if apparatus not in (kits := _released(row)):
            kits[apparatus] = shown.kit
            row.kit = pack(
                Kits(analysis=analysis_id, study=study, kits=[kits[name] for name in sorted(kits)])
            )
            detail = {"apparatus": apparatus, "digest": shown.kit.digest()}
            record(
                session, caller, "kit.release", study=study, subject=analysis_id, owner=shown.vendor, **detail
            )
    return shown.model_copy(update={"released": True, "kit": kits[apparatus]})


def released_apparatus(services: Services, caller: Caller, analysis: str, vendor: str) -> list[str]:
    """Those of the vendor's apparatus whose kits it has been given."""
    with services.database.read() as session:
        return list(_released(session.get(ViewRow, (access.analysis(session, caller, analysis), vendor))))


def draft(database: Database, analysis_id: AnalysisId, apparatus: str) -> KitPreview:
    """This is slow work, for a child process. It gives the same kit each time."""
    with database.read() as session:
        study = queries.study(session, StudyId(queries.analysis(session, analysis_id).study))
        base = unpack(Result, require_done(find_run(session, analysis_id, None)).result or b"")
        cases, entries = [], {}
        for run, result in each_result(session, analysis_id):
            for entry in (entry for entry in result.apparatus if entry.apparatus == apparatus):
                cases.append(Case.of(run.scenario, result, apparatus))
                entries[run.scenario] = entry
        vendor = entries[None].vendor
        offsets = offsets_of(study, vendor)
        pack_text = queries.analysis(session, analysis_id).rules
        limits = list(kit_limits(RulePack.model_validate_json(pack_text), base.nominal_hz))
        band = kit_band(base, cases, limits)
        chosen = worst_cases(cases, band, limits, offsets)
        loaded = [load(session, find_run(session, analysis_id, case.scenario).id) for case in chosen]
        reach = Reach.of(queries.settings_of(study).options.tolerance)
    points = {scenario: _coordinates(entry) for scenario, entry in entries.items()}
    lattice = Lattice.of(points[None], list(points.values()), reach.power_pu, reach.voltage_pu)
    equivalents, units = [], []
    for number, (case, inputs) in enumerate(zip(chosen, loaded, strict=True), 1):
        ports = _told_ports(entries[case.scenario], lattice)
        with solving():
            assembly = assemble(
                inputs.network, inputs.submissions, inputs.options.tolerance, StoredFits(database)
            )
            units.append(assembly.units[assembly.place_of(apparatus)])
            equivalents.append(
                equivalent_at(assembly, apparatus, f"E{number}", ports, band, units[0].base_mva, offsets)
            )
    kit = Kit(
        apparatus=apparatus,
        base_mva=units[0].base_mva,
        nominal_hz=base.nominal_hz,
        band=band,
        limits=limits,
        equivalents=equivalents,
    )
    network = next(inputs.network for inputs in loaded if inputs.scenario is None)
    return KitPreview(
        vendor=vendor,
        released=False,
        kit=kit,
        scenario_names={one.id: case.scenario for one, case in zip(equivalents, chosen, strict=True)},
        discloses=kit_discloses(vendor, kit, network),
        fidelity=[fidelity(kit, *row) for row in zip(equivalents, chosen, units, strict=True)],
    )


def _vendor_of(session: Session, analysis_id: AnalysisId, apparatus: str) -> str:
    row = require_done(queries.analysis(session, analysis_id))
    for unit in queries.network(session, StudyId(row.study), row.revision).apparatus:
        if unit.id == apparatus and unit.passive:
            raise InputError(f"{apparatus} is a passive part of the network, so it has nothing to retune")
        if unit.id == apparatus:
            return unit.vendor
    raise access.not_found("apparatus in this analysis")


def _view_of(session: Session, analysis_id: AnalysisId, vendor: str) -> ViewRow:
    if (row := session.get(ViewRow, (analysis_id, vendor))) is None:
        raise GreyboxError("Release the analysis first. A kit comes with the vendor's view", Code.CONFLICT)
    return row


def _released(row: ViewRow | None) -> dict[str, Kit]:
    return {kit.apparatus: kit for kit in unpack(Kits, row.kit).kits} if row and row.kit else {}


def _points(entry: ApparatusInput) -> dict[str, OperatingPoint]:
    """By port, in the order of the ids, since two submissions may list the same ports differently."""
    ports = sorted(entry.ports, key=lambda port: port.id)
    return {port.id: port.operating_point for port in ports} or {SOLE_PORT: entry.operating_point}


def _coordinates(entry: ApparatusInput) -> list[float]:
    return [x for point in _points(entry).values() for x in (point.p_mw, point.q_mvar, point.v_pu)]


def _told_ports(entry: ApparatusInput, lattice: Lattice) -> list[Port]:
    """In the order of the analysis's channels, at the point that a request would name for this case."""
    solved = _points(entry)
    node = dict(zip(solved, lattice.port_node(list(solved.values())), strict=True))
    kinds: dict[str, PortKind] = {port.id: port.kind for port in entry.ports} or {SOLE_PORT: "ac"}
    return [Port(id=name, kind=kind, operating_point=node[name]) for name, kind in kinds.items()]
