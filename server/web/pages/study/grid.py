"""A study's grid: what it holds, the notes that its import left, and its revisions."""

from fastapi import Response

from server.exchange.analyses.exports import Download
from server.exchange.studies import networks, studies
from server.web.pages import fields
from server.web.pages.answers import page, router_for, see
from server.web.pages.downloads import attachment
from server.web.pages.study.common import study_address
from server.web.pages.visits import Form, SignedIn, Visit
from shared_schema.errors import Code, GreyboxError
from shared_schema.study import NetworkChanges, StudyInfo
from shared_schema.validation import validate

router = router_for("operator", prefix="/console/studies/{study}")


@router.get("/network")
def grid(visit: SignedIn, study: str) -> Response:
    return grid_page(visit, studies.get(visit.services, visit.caller, study))


def grid_page(visit: Visit, study: StudyInfo, error: GreyboxError | None = None) -> Response:
    network = networks.get(visit.services, visit.caller, study.id, study.revision)
    earlier = networks.revisions(visit.services, visit.caller, study.id).items[1:]
    return page(visit, "console/study/grid.html", error, study=study, network=network, earlier=earlier)


@router.get("/network.json")
def download(visit: SignedIn, study: str) -> Response:
    network = networks.get(visit.services, visit.caller, study)
    text = network.model_dump_json(indent=1, by_alias=True, exclude_defaults=True)
    return attachment(Download("network.json", "application/json", text.encode()))


@router.get("/vendors.csv")
def vendor_table(visit: SignedIn, study: str) -> Response:
    """A row for each apparatus, to fill in and to import with the network's file."""
    from server.grid.importing.vendor_table import vendor_template

    text = vendor_template(networks.get(visit.services, visit.caller, study).apparatus)
    return attachment(Download("vendors.csv", "text/csv", text.encode("utf-8-sig")))


@router.post("/restore")
def restore(visit: SignedIn, study: str, form: Form) -> Response:
    """Makes an earlier revision's network the next revision, which is how a mistyped plant is taken out."""
    revision = fields.required(fields.count(form, "revision", "Revision"), "Revision")
    earlier = networks.get(visit.services, visit.caller, study, revision)
    return after_revision(visit, networks.revise(visit.services, visit.caller, study, earlier))


def after_revision(visit: Visit, study: StudyInfo) -> Response:
    """What a revision did to submissions and scenarios is kept nowhere, so it is shown now."""
    # The study's own page says which vendors to invite.
    if any(warning.code != "vendor-registered" for warning in study.warnings):
        return grid_page(visit, study)
    return see(study_address(study.id))


@router.post("/notes")
def change_note(visit: SignedIn, study: str, form: Form) -> Response:
    """Rewords, regrades or removes the note at `position`, or adds one if that is not given."""
    services, caller = visit.services, visit.caller
    revision = studies.get(services, caller, study).revision
    notes = [note.model_dump() for note in networks.get(services, caller, study, revision).import_notes or []]
    # A position means nothing once the list has changed.
    positions = {str(index): index for index in range(len(notes))} | {"": len(notes)}
    at = positions.get(fields.text(form, "position") or "")
    if at is None or fields.text(form, "revision") != str(revision):
        raise GreyboxError("The study has changed since this page was opened; reload it", Code.CONFLICT)
    if fields.text(form, "remove"):
        del notes[at : at + 1]
    else:
        message = " ".join(fields.required(fields.text(form, "message"), "Note").split())
        code = notes[at]["code"] if at < len(notes) else "operator-note"
        notes[at : at + 1] = [{"code": code, "message": message, "warning": form.get("kind") == "warning"}]
    networks.change(services, caller, study, validate(NetworkChanges, {"import_notes": notes}))
    return see(study_address(study, "/network#notes"))
