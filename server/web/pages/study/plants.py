"""The form that adds a new plant to a study's grid."""

from collections.abc import Mapping
from typing import Any

from fastapi import Response

from server.exchange.studies import networks, studies
from server.web.pages import fields
from server.web.pages.answers import page, router_for, see
from server.web.pages.study.common import study_address
from server.web.pages.visits import Form, SignedIn, Visit
from shared_schema.errors import GreyboxError
from shared_schema.grid.plant import NewPlant, PlantLine, PlantTransformer
from shared_schema.validation import validate

# Each field of the form is named as its place in a `NewPlant`.
_LABELS = {
    "id": "Plant's name",
    "vendor": "Vendor",
    "bus": "Bus",
    "p_mw": "Active power (MW)",
    "q_mvar": "Reactive power (Mvar)",
    "v_pu": "Or a voltage to hold (pu)",
    "rating_mva": "Rating (MVA)",
    "transformer.mva": "Transformer's rating (MVA)",
    "transformer.kv": "Plant's side (kV)",
    "transformer.x": "Reactance (pu)",
    "transformer.r": "Resistance (pu)",
    "line.km": "Line's length (km)",
    "line.x_ohm_km": "Reactance (Ω/km)",
    "line.r_ohm_km": "Resistance (Ω/km)",
    "line.c_nf_km": "Capacitance (nF/km)",
}
_NAMES = ("id", "vendor", "bus", "technology")

router = router_for("operator", prefix="/console/studies/{study}")


@router.get("/plants")
def plant_form(visit: SignedIn, study: str) -> Response:
    return _plant_page(visit, study, {})


@router.post("/plants")
def add_plant(visit: SignedIn, study: str, form: Form) -> Response:
    try:
        networks.add_plant(visit.services, visit.caller, study, _plant(form))
    except GreyboxError as error:
        return _plant_page(visit, study, fields.entered(form), fields.labelled(error, _LABELS))
    return see(study_address(study))


def _plant(form: Mapping[str, object]) -> NewPlant:
    plant: dict[str, Any] = {name: text.strip() for name in _NAMES if (text := fields.text(form, name))}
    figures = fields.numbers(form, {name: label for name, label in _LABELS.items() if name not in _NAMES})
    for place, value in figures.items():
        part, _, name = place.rpartition(".")
        (plant.setdefault(part, {}) if part else plant)[name] = value
    return validate(NewPlant, plant)


def _plant_page(
    visit: Visit, study: str, entered: Mapping[str, str], error: GreyboxError | None = None
) -> Response:
    network = networks.get(visit.services, visit.caller, study)
    return page(
        visit,
        "console/study/plant.html",
        error,
        study=studies.get(visit.services, visit.caller, study),
        buses=[bus.id for bus in network.buses if bus.kind == "ac" and not bus.part_of],
        transformer=fields.defaults(PlantTransformer),
        line=fields.defaults(PlantLine),
        labels=_LABELS,
        entered=entered,
    )
