"""Results and findings as flat tables, each with its header first."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal

from server.export import sentences
from shared_schema.compliance import Finding
from shared_schema.ports import OperatingPoint
from shared_schema.result import Mode, Result

Value = str | float | bool | None
Row = Sequence[Value]
Results = Mapping[str | None, Result]
TableName = Literal[
    "summary", "modes", "participants", "parameters", "elements", "apparatus", "findings", "ports"
]

_MODE = ("scenario", "mode", "frequency_hz")


def table_rows(table: TableName, results: Results, findings: Sequence[Finding]) -> Iterator[Row]:
    """The base case has an empty `scenario`."""
    return _findings(findings) if table == "findings" else _OF_RESULTS[table](results)


def _each_mode(results: Results) -> Iterator[tuple[Row, Mode]]:
    for scenario, result in results.items():
        for mode in result.modes:
            yield (scenario, mode.id, mode.frequency_hz), mode


def _summary(results: Results) -> Iterator[Row]:
    basis = "low_hz", "high_hz", "notices", "network_digest", "software_version"
    yield (
        "scenario",
        "stability",
        "reasons",
        *basis,
        "sample_margin",
        "sample_margin_hz",
        "overturned_by",
        "needs",
    )
    for scenario, r in results.items():
        notices = " | ".join(notice.message for notice in (*r.assumptions, *r.warnings))
        verdict = scenario, r.stability, " | ".join(r.reasons)
        margin = (r.sample_check.margin, r.sample_check.margin_hz) if r.sample_check else (None, None)
        firmness = (
            " | ".join(map(sentences.overturn, r.overturned_by)),
            " | ".join(n.message for n in r.needs),
        )
        yield (
            *verdict,
            r.band.low_hz,
            r.band.high_hz,
            notices,
            r.network_digest,
            r.software_version,
            *margin,
            *firmness,
        )


def _modes(results: Results) -> Iterator[Row]:
    figures = "damping_ratio", "re_per_s", "im_per_s", "uncertainty_per_s"
    shifts = "accuracy_shift_per_s", "gap_shift_per_s", "total_uncertainty_per_s"
    yield *_MODE, *figures, "kind", "established", "cluster", "leader", *shifts
    for key, m in _each_mode(results):
        values = m.damping_ratio, m.eigenvalue.re, m.eigenvalue.im, m.uncertainty
        leader = m.participants[0].apparatus if m.participants else None
        errors = m.accuracy_shift, m.gap_shift, m.total_uncertainty
        yield *key, *values, m.kind, m.established, m.cluster, leader, *errors


def _participants(results: Results) -> Iterator[Row]:
    layers = "layer1", "layer1_uncertainty", "layer2_re", "layer2_im", "layer2_uncertainty"
    yield *_MODE, "apparatus", *layers, "margin"
    for key, mode in _each_mode(results):
        for p in mode.participants:
            layer2 = p.layer2.re, p.layer2.im, p.layer2_uncertainty
            yield *key, p.apparatus, p.layer1, p.layer1_uncertainty, *layer2, p.margin


def _ports(results: Results) -> Iterator[Row]:
    """Each port's part of Layers 1 and 2, for whatever has a DC port or several ports."""
    yield *_MODE, "apparatus", "port", "kind", "bus", "layer1", "layer2_re", "layer2_im"
    for scenario, result in results.items():
        buses = {(a.apparatus, port.id): port.bus for a in result.apparatus for port in a.ports}
        for key, mode in _each_mode({scenario: result}) if buses else ():
            for name, ports in [
                *((p.apparatus, p.ports) for p in mode.participants),
                *((e.id, e.ports) for e in mode.elements),
            ]:
                for port in ports:
                    layers = port.layer1, port.layer2.re, port.layer2.im
                    yield *key, name, port.port, port.kind, buses.get((name, port.port)), *layers


def _parameters(results: Results) -> Iterator[Row]:
    yield *_MODE, "apparatus", "parameter", "value", "sensitivity_re", "sensitivity_im", "uncertainty"
    for key, mode in _each_mode(results):
        for p in mode.participants:
            for q in p.layer3:
                yield (
                    *key,
                    p.apparatus,
                    q.parameter,
                    q.value,
                    q.sensitivity.re,
                    q.sensitivity.im,
                    q.uncertainty,
                )


def _elements(results: Results) -> Iterator[Row]:
    yield *_MODE, "kind", "element", "layer1", "layer2_re", "layer2_im"
    for key, mode in _each_mode(results):
        for e in mode.elements:
            yield *key, e.kind, e.id, e.layer1, e.layer2.re, e.layer2.im


def _apparatus(results: Results) -> Iterator[Row]:
    """An apparatus with several ports has a row for each."""
    gaps = "power_gap_pu", "voltage_gap_pu"
    sources = "submission", "stand_in", "dynamic_model", "neighbours"
    yield (
        "scenario",
        "apparatus",
        "vendor",
        "bus",
        "p_mw",
        "q_mvar",
        "v_pu",
        *gaps,
        *sources,
        "port",
        "passive",
    )
    for scenario, result in results.items():
        for a in result.apparatus:
            data = a.power_gap_pu, a.voltage_gap_pu, a.submission, a.stand_in, a.dynamic_model
            ports: list[tuple[str | None, str, OperatingPoint]] = [
                (port.id, port.bus, port.operating_point) for port in a.ports
            ]
            for port, bus, at in ports or [(None, a.bus, a.operating_point)]:
                where = bus, at.p_mw, at.q_mvar, at.v_pu
                yield scenario, a.apparatus, a.vendor, *where, *data, " ".join(a.neighbours), port, a.passive


def _findings(findings: Sequence[Finding]) -> Iterator[Row]:
    figures = "quantity", "measured", "limit", "uncertainty"
    yield *_MODE, "rule", "verdict", *figures, "apparatus", "message", "clause", "advisory"
    for f in findings:
        values = f.quantity, f.measured, f.limit, f.uncertainty
        text = ", ".join(f.apparatus), f.message, f.clause, f.advisory
        yield f.scenario, f.mode, f.frequency_hz, f.rule, f.verdict, *values, *text


_OF_RESULTS: dict[TableName, Callable[[Results], Iterator[Row]]] = {
    "summary": _summary,
    "modes": _modes,
    "participants": _participants,
    "parameters": _parameters,
    "elements": _elements,
    "apparatus": _apparatus,
    "ports": _ports,
}
