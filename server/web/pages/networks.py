"""The operator's uploads of a network: for a new study, or as a study's next revision."""

from fastapi import Response
from starlette.datastructures import FormData

from server.exchange.studies import imports, networks, studies
from server.exchange.studies.imports import Upload
from server.web.pages import fields
from server.web.pages.answers import router_for
from server.web.pages.studies import studies_page
from server.web.pages.study.grid import after_revision, grid_page
from server.web.pages.visits import Form, SignedIn, Visit
from shared_io.documents import parse_json
from shared_schema.errors import GreyboxError, InputError
from shared_schema.grid.importing import ImportOptions
from shared_schema.messages import Paging
from shared_schema.network import Network
from shared_schema.study import NewStudy
from shared_schema.validation import validate

_NOMINAL_HZ = {"50": 50.0, "60": 60.0}

router = router_for("operator", prefix="/console/studies")


@router.post("")
def create_study(visit: SignedIn, form: Form) -> Response:
    name = (fields.text(form, "id") or "").strip()
    try:
        wanted = validate(NewStudy, {"id": name, "network": _uploaded_network(visit, form)})
        return after_revision(visit, studies.create(visit.services, visit.caller, wanted))
    except GreyboxError as error:
        return studies_page(visit, Paging(), name, error)


@router.post("/{study}/network")
def revise_network(visit: SignedIn, study: str, form: Form) -> Response:
    present = studies.get(visit.services, visit.caller, study)
    try:
        network = _uploaded_network(visit, form)
        return after_revision(visit, networks.revise(visit.services, visit.caller, study, network))
    except GreyboxError as error:
        return grid_page(visit, present, error)


def _uploaded_network(visit: Visit, form: FormData) -> Network:
    files = fields.uploads(form, "network")
    table, dyr = (next(iter(fields.optional_uploads(form, name)), None) for name in ("table", "dyr"))
    nominal_hz = _NOMINAL_HZ.get(fields.text(form, "nominal_hz") or "")
    chosen = {
        "stand_in": fields.text(form, "stand_in"),
        "enforce_q_limits": fields.text(form, "enforce_q_limits") is not None,
        "split_lines_hz": fields.number(form, "split_lines_hz", "Split long lines for up to (Hz)"),
    }
    network = _network_document(files)
    if network is None:
        options = validate(ImportOptions, {"nominal_hz": nominal_hz, **chosen}, "The form")
        return imports.import_upload(visit.services, visit.caller, files, options, table, dyr).network
    if table or dyr or any(chosen.values()) or nominal_hz not in (None, network.nominal_hz):
        raise InputError("A network document states its own vendors, models and frequency; upload it alone")
    return network


def _network_document(files: list[Upload]) -> Network | None:
    """None for what must be imported. pandapower's JSON is known by `_class`, and RAWX by `network`."""
    if len(files) != 1 or not files[0].name.lower().endswith(".json"):
        return None
    data = parse_json(files[0].data, files[0].name)
    foreign = isinstance(data, dict) and ("_class" in data or "network" in data)
    return None if foreign else validate(Network, data, files[0].name)
