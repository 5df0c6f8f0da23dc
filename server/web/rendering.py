"""The Jinja environment. It escapes every value; only our own assets are ever marked safe."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from server.web import wording
from server.web.addresses import address
from server.web.assets import asset, plotly_stylesheet_ids
from server.web.figures import layers
from shared_schema.version import VERSION

_FILTERS = (
    *(wording.number, wording.signed, wording.percent, wording.error_percent, wording.complex_number),
    *(wording.band, wording.moment, wording.counted, wording.mode_name, wording.some, wording.sentence),
)


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("server.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update({function.__name__: function for function in _FILTERS})
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.globals.update(
        address=address,
        asset=asset,
        layers=layers,
        plotly_stylesheet_ids=plotly_stylesheet_ids,
        version=VERSION,
        wording=wording,
    )
    return environment
