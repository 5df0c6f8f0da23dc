"""The stylesheet and scripts, and the content security policy that admits them and nothing else."""

import base64
import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

_OWN = {
    "style.css": ("theme.css", "components.css", "print.css"),
    "console.js": ("tables.js", "console.js"),
    "tables.js": ("tables.js",),
    "figures.js": ("figures.js",),
    "icon.svg": ("icon.svg",),
}
NAMES = (*_OWN, "plotly.js")
_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@dataclass(frozen=True)
class Asset:
    text: str
    media_type: str
    version: str


@cache
def asset(name: str) -> Asset:
    """One of `NAMES`. plotly.js is the copy in the installed plotly package."""
    if name == "plotly.js":
        text = (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    else:
        text = "\n".join((files("server.web") / "static" / part).read_text("utf-8") for part in _OWN[name])
    version = hashlib.sha256(text.encode()).hexdigest()[:12]
    return Asset(text, _MEDIA_TYPES[name.rpartition(".")[2]], version)


@cache
def plotly_stylesheet_ids() -> tuple[str, ...]:
    """plotly.js injects a stylesheet for maps, which the policy forbids, unless an element has its id."""
    return tuple(re.findall(r'getElementById\("([0-9a-f]{64})"\)', asset("plotly.js").text))


def page_policy() -> str:
    return _policy("'self'", "'self'", "connect-src 'self'", "form-action 'self'", "frame-ancestors 'none'")


def report_policy(scripts: Iterable[str]) -> str:
    """For a file that holds its own assets: they are admitted by digest, and nothing may be fetched."""
    digests = " ".join(_digest(asset(name).text) for name in scripts)
    return _policy(digests, _digest(asset("style.css").text), "form-action 'none'")


def _policy(scripts: str, styles: str, *directives: str) -> str:
    # Plotly adds an empty <style> and empty style attributes, then fills them through the CSS object model.
    # It draws a heat map as a data: image, and saves a figure through a blob: one.
    common = (
        "default-src 'none'",
        f"script-src {scripts}",
        f"style-src {styles} {_digest('')} 'unsafe-hashes'",
        "img-src data: blob:",
        "base-uri 'none'",
    )
    return "; ".join((*common, *directives))


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
