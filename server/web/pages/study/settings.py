"""A study's rules, the band that its vendors are asked for, and what a release discloses."""

from collections.abc import Mapping

from fastapi import Response
from starlette.datastructures import FormData

from server.compliance import packs
from server.exchange.studies import networks, studies
from server.web.pages import fields
from server.web.pages.answers import page, router_for, see
from server.web.pages.study.common import study_address
from server.web.pages.visits import Form, SignedIn, Visit
from shared_schema.errors import GreyboxError
from shared_schema.rules import RulePack
from shared_schema.study import StudySettings
from shared_schema.validation import validate

_BAND = {"low_hz": "From (Hz)", "high_hz": "To (Hz)"}
# The choice that stands for a pack which the study has, and which is none of the shipped ones.
_OWN_PACK = "own pack"

router = router_for("operator", prefix="/console/studies/{study}")


@router.get("/settings")
def settings(visit: SignedIn, study: str) -> Response:
    return _settings_page(visit, study, {})


@router.post("/settings")
def choose_rules(visit: SignedIn, study: str, form: Form) -> Response:
    try:
        band = {
            name: fields.required(fields.number(form, name, label), label) for name, label in _BAND.items()
        }
        pack = _chosen_pack(form)
        changes = validate(StudySettings, {"band": band, **({"rules": pack} if pack else {})})
        studies.change_settings(visit.services, visit.caller, study, changes)
    except GreyboxError as error:
        return _settings_page(visit, study, fields.entered(form), error)
    return see(study_address(study))


@router.post("/figures")
def choose_figures(visit: SignedIn, study: str, form: Form) -> Response:
    changes = validate(StudySettings, {"policy": {"figures": fields.text(form, "figures")}})
    studies.change_settings(visit.services, visit.caller, study, changes)
    return see(study_address(study, "/settings"))


def _chosen_pack(form: FormData) -> RulePack | None:
    """None keeps the pack that the study has."""
    if files := fields.optional_uploads(form, "pack_file"):
        return packs.parse_pack(files[0].data, files[0].name)
    name = fields.required(fields.text(form, "pack"), "Rule pack")
    return None if name == _OWN_PACK else packs.shipped_pack(name)


def _settings_page(
    visit: Visit, study: str, entered: Mapping[str, str], error: GreyboxError | None = None
) -> Response:
    info = studies.get(visit.services, visit.caller, study)
    network = networks.get(visit.services, visit.caller, study)
    offered = {name: packs.shipped_pack(name) for name in packs.pack_names()}
    if (present := info.settings.rules) is None:
        connecting = any(unit.new for unit in network.apparatus)
        chosen = "connection" if connecting else "default"
    else:
        chosen = next((name for name, pack in offered.items() if pack == present), _OWN_PACK)
        offered[chosen] = present
    return page(
        visit,
        "console/study/settings.html",
        error,
        study=info,
        packs=offered,
        chosen=entered.get("pack", chosen),
        required=info.settings.options.band_to_cover(network.nominal_hz),
        labels=_BAND,
        entered=entered,
    )
