"""The operator's routes for pre-check kits."""

from fastapi import Response

from server.api.access import Exchange, Operator
from server.api.bodies import json_answer
from server.api.routing import new_router
from server.exchange.releases import kits
from shared_schema.base import Name
from shared_schema.disclosed.kit import KitPreview

router = new_router("Operator: pre-check kits")


@router.get("/analyses/{analysis}/kit", response_model=KitPreview)
def preview_kit(services: Exchange, caller: Operator, analysis: str, apparatus: Name) -> Response:
    """The coarse equivalents of the grid that one apparatus's vendor would get, and what they disclose."""
    return json_answer(kits.preview(services, caller, analysis, apparatus))


@router.post("/analyses/{analysis}/kit", response_model=KitPreview)
def release_kit(services: Exchange, caller: Operator, analysis: str, apparatus: Name) -> Response:
    """Give the vendor that kit. The analysis must be released already. This cannot be undone."""
    return json_answer(kits.release(services, caller, analysis, apparatus))
