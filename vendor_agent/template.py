"""The commented settings file that `init` writes."""

import json
import re
from pathlib import Path

from vendor_agent.models.classes import find_class
from vendor_agent.models.model import Parameter

_TEMPLATE = """\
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
# nominal_hz = 50

# One table for each apparatus, under the operator's name for it. `greybox-vendor requests` lists them.
[apparatus.{apparatus}]
# synchronous-machine, constant-field-machine, multi-mass-generator, grid-following, grid-forming,
# doubly-fed, controlled-plant, or your own "file.py:Class".
model = {model}
# The rating, on which the parameters are per unit. It is required.
# base_mva = 100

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

# An admittance state space (.mat or .npz) answers only requests near its own operating point.
# [apparatus.B1]
# model = "B1.mat"
# nominal_hz = 50
# operating_point = {{ p_mw = 80, q_mvar = 0, v_pu = 1 }}

# So does a frequency scan. `greybox-vendor convert` shows how its file is understood.
# [apparatus.C1]
# base_mva = 100
# nominal_hz = 50
# operating_point = {{ p_mw = 80, q_mvar = 0, v_pu = 1 }}
# scan = {{ file = "C1.csv", kv = 220, q_axis = "leading", current = "inward" }}
# Bounds on the scan's systematic error, and whether the apparatus ran stably on a stiff source:
# accuracy = {{ gain = 0.02, phase_deg = 1, timing_s = 5e-6 }}
# stable_alone = true
"""


def settings_template(server: str, apparatus: str, model: str, folder: Path) -> str:
    """No figure is made up: a parameter without a default is left for the vendor to fill in."""
    declared = find_class(model, folder).declared()
    names = list(declared) or ["NAME"]
    return _TEMPLATE.format(
        server=_quoted(server),
        apparatus=_key(apparatus),
        model=_quoted(model),
        first=names[0],
        last=_key(names[-1]),
        parameters="\n".join(_line(name, parameter) for name, parameter in declared.items()),
    )


def _line(name: str, parameter: Parameter) -> str:
    setting = f"# {_key(name)} =" if parameter.default is None else f"{_key(name)} = {parameter.default!r}"
    return f"{setting:<18}  # {' '.join(f'{parameter.meaning} ({parameter.unit})'.split())}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)
