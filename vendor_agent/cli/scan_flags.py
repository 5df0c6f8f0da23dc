"""Turns the flags of `convert` and `identify`, and any request, into a scan source."""

from collections.abc import Mapping, Sequence
from typing import Any

from shared_io.numbers import parse_real
from shared_io.scans.labels.columns import listed
from shared_io.scans.ports import POINT, requested_ports
from shared_io.scans.source import ScanPort, ScanSource
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import Code, InputError, Problem
from shared_schema.ports import OperatingPoint
from shared_schema.validation import validate

_PORT_KEYS = ("kv", "angle_deg", *POINT)


def figures_requested(
    requests: Sequence[SpectrumRequest], apparatus: str | None
) -> tuple[str, float, list[ScanPort]]:
    """The apparatus, the nominal frequency and the ports. Of several requested points, none is chosen."""
    names = list(dict.fromkeys(request.apparatus for request in requests))
    apparatus = apparatus or (names[0] if len(names) == 1 else None)
    asked = [request for request in requests if request.apparatus == apparatus]
    if not asked:
        how = f"give --apparatus, one of {listed(names)}" if names else "there are no requests"
        raise InputError(f"No request singles out the apparatus; {how}", Code.UNKNOWN_APPARATUS)
    with_points = {tuple(requested_ports(request)) for request in asked}
    bare = {
        tuple(port.model_copy(update={"operating_point": None}) for port in ports) for ports in with_points
    }
    if len(bare) > 1 or len({request.nominal_hz for request in asked}) > 1:
        studies = listed(list(dict.fromkeys(request.study for request in asked)))
        raise InputError(f"The studies describe {apparatus} differently; give --study, one of {studies}")
    return (
        asked[0].apparatus,
        asked[0].nominal_hz,
        list((with_points if len(with_points) == 1 else bare).pop()),
    )


def source_of(flags: Mapping[str, Any], requested: Sequence[ScanPort]) -> ScanSource:
    """Every bad flag is reported at once, under its own name."""
    fields = {
        key: value for key, value in flags.items() if key in ScanSource.model_fields and value is not None
    }
    for key in fields.keys() & {"columns", "channels"}:
        fields[key] = [name.strip() for name in fields[key].split(",")]
    if "frequency_file" in fields:
        fields["frequency_file"] = str(fields["frequency_file"].absolute())
    fields["ports"] = [_port(text, requested) for text in flags.get("port") or ()]
    problems: list[Problem] = []
    point = {key: 1.0 if flags[key] is None else flags[key] for key in POINT}
    for model, data in ((OperatingPoint, point), (ScanSource, fields)):
        try:
            validate(model, data)
        except InputError as error:
            problems += [Problem(f"--{p.place.replace('_', '-')}", p.cause) for p in error.problems]
    if problems:
        raise InputError("The options are not valid", problems=problems)
    return validate(ScanSource, fields)


def _port(text: str, requested: Sequence[ScanPort]) -> ScanPort:
    """From "ID:KIND,KEY=VALUE,…". The kind may be left out if the request or the id itself tells it."""
    head, *pairs = (part.strip() for part in text.split(","))
    name, _, kind = head.rpartition(":")
    if not name or kind.lower() not in ("ac", "dc"):
        name, kind = head, {port.id: port.kind for port in requested}.get(head, head)
    try:
        figures = {
            key.strip(): parse_real(value.strip(), ".") for key, value in (p.split("=") for p in pairs)
        }
        if kind.lower() not in ("ac", "dc") or figures.keys() - set(_PORT_KEYS):
            raise ValueError(text)
    except ValueError:
        raise InputError(
            f"--port {text!r} must be an id and a kind, with any of {', '.join(_PORT_KEYS)} after them, "
            'as in --port "grid:ac,kv=220,p_mw=80,q_mvar=0,v_pu=1"'
        ) from None
    point = {key: figures.pop(key) for key in POINT if key in figures}
    fields = {"id": name, "kind": kind.lower(), "operating_point": point or None, **figures}
    return validate(ScanPort, fields, f"--port {name}")
