"""Which ports a scan's channels belong to, and the operating point at each."""

from collections.abc import Mapping, Sequence

from shared_io.scans.scan import SAME_POINT_PU, Scan
from shared_io.scans.source import Rating, ScanPort
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import Code
from shared_schema.ports import SOLE_PORT, matching_ports, ports_text, width_of

POINT = {"p_mw": "active power", "q_mvar": "reactive power", "v_pu": "terminal voltage"}


def requested_ports(request: SpectrumRequest) -> list[ScanPort]:
    """The request's ports, whether it lists them or is for one AC port."""
    sole = {"id": SOLE_PORT, "kind": "ac", "kv": request.kv, "operating_point": request.operating_point}
    unknown = {} if request.power_known else {"operating_point": None}
    ports = [dict(port) for port in request.ports] or [sole]
    return [ScanPort.model_validate({**port, **unknown}) for port in ports]


def ports_of(scan: Scan, requested: Sequence[ScanPort]) -> list[tuple[ScanPort, ScanPort | None]] | None:
    """The ports in the file's order, each with the request's own. None if that must be asked."""
    facts = scan.facts
    ports = _own_ports(scan, requested)
    if ports is None:
        _ask_order(scan, requested)
        return None
    if not requested:
        return [(port, None) for port in ports]
    if sorted(port.kind for port in ports) != sorted(port.kind for port in requested):
        cause = f"has the ports {ports_text(ports)}, but the request is for {ports_text(requested)}"
        raise facts.refusal(cause, Code.INVALID_INPUT)
    if (matched := matching_ports(ports, requested)) is None:
        _ask_order(scan, requested)
        return None
    return [
        (port.model_copy(update={"id": asked.id}), asked) for port, asked in zip(ports, matched, strict=True)
    ]


def _own_ports(scan: Scan, requested: Sequence[ScanPort]) -> list[ScanPort] | None:
    facts, width, kinds = scan.facts, scan.blocks.shape[1], [kind for _, kind in scan.ports]
    # One channel of no stated kind is a positive sequence, which stands for the two of an AC port.
    width = 2 if width == 1 and not kinds and facts.given.balanced else width
    if given := facts.given.ports:
        if width_of(given) != width or kinds not in ([], [port.kind for port in given]):
            order = f" ({', '.join(kinds).upper()}, in this order)" if kinds else ""
            cause = f"has {width} channels{order}, which do not fit the ports {ports_text(given)}"
            raise facts.refusal(
                f"{cause}. An AC port has two channels, and a DC port one", Code.INVALID_INPUT
            )
        return given
    if kinds:
        names = [name for name, _ in scan.ports]
        if len(set(kinds)) == len(kinds):
            names = list(kinds)
        elif "" in names or len(set(names)) < len(names):
            names = [f"{kind}{number}" for number, kind in enumerate(kinds, 1)]
        return [ScanPort(id=name, kind=kind) for name, kind in zip(names, kinds, strict=True)]
    is_plain = width == 2 and [port.kind for port in requested] != ["dc", "dc"]
    return [ScanPort(id=SOLE_PORT, kind="ac")] if is_plain else None


def _ask_order(scan: Scan, requested: Sequence[ScanPort]) -> None:
    unknown = f"which ports its {scan.blocks.shape[1]} channels belong to, and in which order"
    if requested:
        unknown += f" (the request is for {ports_text(requested)})"
    scan.facts.ask("ports", unknown, "ID:KIND")


def stated_point(scan: Scan, rating: Rating) -> dict[str, float]:
    """What the file says of its operating point."""
    base_mva = scan.figures.get("base_mva", rating.base_mva)
    per_unit = {
        key: scan.figures[pu] * base_mva
        for key, pu in (("p_mw", "p_pu"), ("q_mvar", "q_pu"))
        if pu in scan.figures
    }
    return per_unit | {key: scan.figures[key] for key in POINT if key in scan.figures}


def gaps(stated: Mapping[str, float], given: Mapping[str, float], rating: Rating) -> dict[str, float]:
    """For each of P, Q and V that both have, their difference in per unit."""
    return {
        key: abs(stated[key] - given[key]) / (1 if key == "v_pu" else rating.base_mva)
        for key in POINT
        if key in stated and key in given
    }


def differences(stated: Mapping[str, float], given: Mapping[str, float], rating: Rating) -> list[str]:
    return [key for key, gap in gaps(stated, given, rating).items() if gap > SAME_POINT_PU]


def operating_points(
    scan: Scan, ports: Sequence[tuple[ScanPort, ScanPort | None]], given: Mapping[str, float]
) -> list[dict[str, float] | None]:
    """One for each port. The user's figures come first, then the file's, and then the request's.

    `given`, like a figure in the file's title, is for the only port, or else for the only AC port.
    """
    facts = scan.facts
    candidates = [port for port, _ in ports if port.kind == "ac" or len(ports) == 1]
    main = candidates[0] if len(candidates) == 1 else None
    if given and main is None:
        how = facts.spell("ports", "ID:KIND,p_mw=P,q_mvar=Q,v_pu=V")
        raise facts.refusal(f"has several ports, so give each one's operating point, as in {how}")
    if facts.given.no_operating_point:
        facts.understood["operating point"] = "left out (as given)"
        return [None] * len(ports)
    stated = stated_point(scan, facts.given)
    figures = [_figures(scan, *pair, *((given, stated) if pair[0] is main else ({}, {}))) for pair in ports]
    if not any(figures) and [port.kind for port, _ in ports] != ["ac"]:
        facts.warn(
            "no-operating-point",
            "No operating point is stated, so this serves only a passive apparatus or a study with a stated "
            f"power flow. To state it, give {facts.spell('ports', 'ID:KIND,p_mw=P,q_mvar=Q,v_pu=V')}.",
        )
        return [None] * len(ports)
    return [
        _completed(scan, port, known, port is main, len(ports) == 1)
        for (port, _), known in zip(ports, figures, strict=True)
    ]


def _figures(
    scan: Scan,
    port: ScanPort,
    asked: ScanPort | None,
    given: Mapping[str, float],
    stated: Mapping[str, float],
) -> dict[str, tuple[float, str]]:
    """Each known figure of a port's operating point, and where it comes from."""
    facts = scan.facts
    given = {**dict(port.operating_point or {}), **given}
    for key in differences(stated, given, facts.given):
        facts.warn(
            "overridden", f"The {POINT[key]} is taken as {given[key]:g}, though the file has {stated[key]:g}."
        )
    # A figure that the file states unclearly may be anything but the requested one.
    assumed = {
        key: value for key, value in (asked and asked.operating_point) or () if key not in facts.doubts
    }
    sources = {"from the request": assumed, "from the file": stated, "as given": given}
    return {
        key: (value, source)
        for source, point in sources.items()
        for key, value in point.items()
        if port.kind == "ac" or key != "q_mvar"
    }


def _completed(
    scan: Scan, port: ScanPort, known: Mapping[str, tuple[float, str]], is_main: bool, is_alone: bool
) -> dict[str, float] | None:
    facts = scan.facts
    missing = [key for key in POINT if key not in known and (port.kind == "ac" or key != "q_mvar")]
    for key in missing:
        if is_main:
            facts.ask(key, f"the {POINT[key]} at which it was scanned", key.split("_")[0].upper())
        else:
            how = f"{port.id}:{port.kind},p_mw=P,{'q_mvar=Q,' if port.kind == 'ac' else ''}v_pu=V"
            facts.ask("ports", f"the operating point of its port {port.id}", how)
    if missing:
        return None
    point = {key: value for key, (value, _) in known.items()}
    sources = sorted({source for _, source in known.values()})
    reactive = f" and {point['q_mvar']:g} Mvar" if port.kind == "ac" else ""
    text = f"{point['p_mw']:g} MW{reactive} generated, at {point['v_pu']:g} pu ({' and '.join(sources)})"
    if "from the request" in sources:
        text += "; state your own if the scan was made at another point"
    facts.understood["operating point" if is_alone else f"operating point of {port.id}"] = text
    return point
