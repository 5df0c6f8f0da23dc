"""The operator's uploads of a network: for a new study, or as a study's next revision."""

from fastapi import Response
from starlette.datastructures import FormData

from server.exchange.studies import imports, networks, studies
from server.exchange.studies.imports import Upload
from server.web.addresses import address
from server.web.pages import fields
from server.web.pages.answers import page, router_for, see
from server.web.pages.studies import studies_page
from server.web.pages.visits import Form, SignedIn, Visit
from shared_io.documents import parse_json
from shared_schema.errors import GreyboxError, InputError
from shared_schema.messages import Paging
from shared_schema.network import Network
from shared_schema.network_import import ImportedNetwork, ImportOptions
from shared_schema.study import NewStudy, StudyInfo
from shared_schema.validation import validate

_NOMINAL_HZ = {"50": 50.0, "60": 60.0}

router = router_for("operator", prefix="/console/studies")


@router.post("")
def create_study(visit: SignedIn, form: Form) -> Response:
    name = (fields.text(form, "id") or "").strip()
    try:
        network, imported = _uploaded_network(visit, form)
        wanted = validate(NewStudy, {"id": name, "network": network})
        return _stored(visit, studies.create(visit.services, visit.caller, wanted), imported)
    except GreyboxError as error:
        return studies_page(visit, Paging(), name, error)


@router.get("/{study}/network")
def network_and_policy(visit: SignedIn, study: str) -> Response:
    return _network_page(visit, studies.get(visit.services, visit.caller, study))


@router.post("/{study}/network")
def revise_network(visit: SignedIn, study: str, form: Form) -> Response:
    present = studies.get(visit.services, visit.caller, study)
    try:
        network, imported = _uploaded_network(visit, form)
        return _stored(visit, networks.revise(visit.services, visit.caller, study, network), imported)
    except GreyboxError as error:
        return _network_page(visit, present, error=error)


def _stored(visit: Visit, study: StudyInfo, imported: ImportedNetwork | None) -> Response:
    """What an import dropped or approximated is shown now, before any analysis rests on it."""
    # The overview says which vendors to invite.
    if imported or any(warning.code != "vendor-registered" for warning in study.warnings):
        return _network_page(visit, study, imported)
    return see(address("/console/studies/{}", study.id))


def _network_page(
    visit: Visit, study: StudyInfo, imported: ImportedNetwork | None = None, error: GreyboxError | None = None
) -> Response:
    return page(visit, "console/study_network.html", error, study=study, imported=imported)


def _uploaded_network(visit: Visit, form: FormData) -> tuple[Network, ImportedNetwork | None]:
    files, stand_in = fields.uploads(form, "network"), fields.text(form, "stand_in") or None
    table, dyr = (next(iter(fields.optional_uploads(form, name)), None) for name in ("table", "dyr"))
    nominal_hz = _NOMINAL_HZ.get(fields.text(form, "nominal_hz") or "")
    network = _network_document(files)
    if network is None:
        options = validate(ImportOptions, {"nominal_hz": nominal_hz, "stand_in": stand_in}, "The form")
        imported = imports.import_upload(visit.services, visit.caller, files, options, table, dyr)
        return imported.network, imported
    if table or dyr or stand_in or nominal_hz not in (None, network.nominal_hz):
        raise InputError("A network document states its own vendors, models and frequency; upload it alone")
    return network, None


def _network_document(files: list[Upload]) -> Network | None:
    """None for what must be imported. pandapower's JSON is known by `_class`, and RAWX by `network`."""
    if len(files) != 1 or not files[0].name.lower().endswith(".json"):
        return None
    data = parse_json(files[0].data, files[0].name)
    foreign = isinstance(data, dict) and ("_class" in data or "network" in data)
    return None if foreign else validate(Network, data, files[0].name)
