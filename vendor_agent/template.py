"""The commented settings file that `init` writes."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.ports import OperatingPoint
from vendor_agent.models.classes import find_class
from vendor_agent.models.model import Parameter

_HEAD = """\
# Settings of greybox-vendor. This file and the models it names stay on this machine.
# Relative paths start at this file's folder.

server = {server}
# The token comes from GREYBOX_TOKEN, or else from a file:
# token_file = "token.txt"
# For a server with a private certificate authority, or one that asks for a client certificate:
# ca_file = "operator-ca.pem"
# certificate_file = "client.pem"
# key_file = "client.key"

# The grid frequency that your models are for. A Python class otherwise takes the request's.
{nominal}

# One table for each apparatus, under the operator's name for it. `greybox-vendor requests` lists them.
"""

_CLASS = """\
[apparatus.{apparatus}]
# synchronous-machine, constant-field-machine, multi-mass-generator, grid-following, grid-forming,
# doubly-fed, controlled-plant, hvdc-power, hvdc-dc-voltage, hvdc-grid-forming, or your own "file.py:Class".
model = {model}
# The rating, on which the parameters are per unit. It is required.
{rating}
{point}
# No parameter is sent unless it is listed here. `results` and `advise` work with none.
# By name and value:
# share = ["{first}"]
# Or under an alias, with neither:
# aliases = {{ {last} = "k1" }}

# The spectrum's derivatives by P, Q and V go with it, so that it serves nearby operating points.
# To withhold them:
# point_sensitivities = false

# What `advise` may change, as [lowest, highest]:
# tunable = {{ {last} = [100, 600] }}

# Those that are commented out have no default, and need your figure.
[apparatus.{apparatus}.parameters]
{parameters}

"""

_SCAN = """\
[apparatus.{apparatus}]
# The rating. It is required.
{rating}
{point}
# Bounds on the scan's systematic error, and whether the apparatus ran stably on a stiff source:
# accuracy = {{ gain = 0.02, phase_deg = 1, timing_s = 5e-6 }}
# stable_alone = true

[apparatus.{apparatus}.scan]
file = {file}
{voltages}
# `greybox-vendor sync --dry-run` asks for whatever the file leaves unsaid. That is usually these two:
# q_axis = "leading"      # or "lagging"
# current = "inward"      # or "outward"

"""

_OTHER_SOURCES = """\
# An admittance state space (.mat or .npz) answers only requests near its own operating point.
# [apparatus.B1]
# model = "B1.mat"
# nominal_hz = 50
# operating_point = { p_mw = 80, q_mvar = 0, v_pu = 1 }

# So does a frequency scan. `greybox-vendor convert` shows how its file is understood.
# [apparatus.C1]
# base_mva = 100
# nominal_hz = 50
# operating_point = { p_mw = 80, q_mvar = 0, v_pu = 1 }
# scan = { file = "C1.csv", kv = 220, q_axis = "leading", current = "inward" }
# Bounds on the scan's systematic error, and whether the apparatus ran stably on a stiff source:
# accuracy = { gain = 0.02, phase_deg = 1, timing_s = 5e-6 }
# stable_alone = true
"""


@dataclass(frozen=True)
class Draft:
    """What is known of one apparatus. Without `scan` or `model`, a reference model that suits it is named."""

    apparatus: str
    requests: Sequence[SpectrumRequest] = ()
    model: str | None = None
    scan: str | None = None
    base_mva: float | None = None


def settings_template(server: str, drafts: Sequence[Draft], folder: Path) -> str:
    """No figure is made up: what no request or default gives is left for the vendor to fill in."""
    asked_hz = {request.nominal_hz for draft in drafts for request in draft.requests}
    nominal = f"nominal_hz = {asked_hz.pop():g}" if len(asked_hz) == 1 else "# nominal_hz = 50"
    tables = (
        _scan_table(draft, draft.scan) if draft.scan else _class_table(draft, folder) for draft in drafts
    )
    return _HEAD.format(server=_quoted(server), nominal=nominal) + "".join(tables) + _OTHER_SOURCES


def _class_table(draft: Draft, folder: Path) -> str:
    has_ports = any(request.ports for request in draft.requests)
    model = draft.model or ("hvdc-power" if has_ports else "grid-following")
    declared = find_class(model, folder).declared()
    names = list(declared) or ["NAME"]
    point = _requested_point(draft.requests[0]) if draft.requests else ""
    return _CLASS.format(
        apparatus=_key(draft.apparatus),
        model=_quoted(model),
        rating=_rating(draft),
        point=point and f"# The point to use where no request states one, as for `plot`.\n{point}\n",
        first=names[0],
        last=_key(names[-1]),
        parameters="\n".join(_line(name, parameter) for name, parameter in declared.items()),
    )


def _scan_table(draft: Draft, file: str) -> str:
    point, voltages = "# operating_point = { p_mw = 80, q_mvar = 0, v_pu = 1 }", ["# kv = 220"]
    if draft.requests:
        request = draft.requests[0]
        point = _requested_point(request)
        if len(draft.requests) > 1:
            point = "# Several points are requested; `greybox-vendor requests` lists them.\n" + _commented(
                point
            )
        by_kind = {port.kind: port.kv for port in request.ports} or {"ac": request.kv}
        voltages = [f"{'kv' if kind == 'ac' else 'dc_kv'} = {kv:g}" for kind, kv in by_kind.items() if kv]
        voltages += [] if request.power_known else ["no_operating_point = true"]
    order = ", with the ports in the file's order" if any(r.ports for r in draft.requests) else ""
    return _SCAN.format(
        apparatus=_key(draft.apparatus),
        rating=_rating(draft),
        point=f"# The point at which the scan was made{order}. Correct it if it differs.\n{point}",
        file=_quoted(file),
        voltages="\n".join(voltages),
    )


def _rating(draft: Draft) -> str:
    return f"base_mva = {draft.base_mva:.10g}" if draft.base_mva else "# base_mva = 100"


def _requested_point(request: SpectrumRequest) -> str:
    if not request.power_known:
        return "# The study states no power, so ask the operator which point is meant.\n" + _commented(
            _requested_point(request.model_copy(update={"power_known": True}))
        )
    if not request.ports:
        return f"operating_point = {_inline(request.operating_point, 'ac')}"
    lines = (
        f'  {{ id = {_quoted(p.id)}, kind = "{p.kind}", '
        f"operating_point = {_inline(p.operating_point, p.kind)} }},"
        for p in request.ports
    )
    return "\n".join(["ports = [", *lines, "]"])


def _commented(text: str) -> str:
    return re.sub("(?m)^(?!#)", "# ", text)


def _inline(point: OperatingPoint, kind: str) -> str:
    pairs = (f"{key} = {round(value, 6) + 0:.10g}" for key, value in point if kind == "ac" or key != "q_mvar")
    return f"{{ {', '.join(pairs)} }}"


def _line(name: str, parameter: Parameter) -> str:
    setting = f"# {_key(name)} =" if parameter.default is None else f"{_key(name)} = {parameter.default!r}"
    return f"{setting:<18}  # {' '.join(f'{parameter.meaning} ({parameter.unit})'.split())}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)
