"""Each document's tables by name, with the main one first. A table is its header and then its rows."""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, singledispatch
from typing import Any, get_args

from greybox.networks import PowerFlow
from server.case_folder import Case
from server.export import limit, screening
from server.export.rows import TableName, table_rows
from server.export.terminal import PHASE_HEADER, phase_rows
from shared_schema.base import Complex, Part
from shared_schema.compliance import ComplianceReport
from shared_schema.grid.importing import ImportedNetwork
from shared_schema.network import Network
from shared_schema.probes.limit_search import Limit
from shared_schema.probes.response import AdmittanceCurves, StepResponse
from shared_schema.probes.screening import Screening
from shared_schema.probes.terminal import TerminalView
from shared_schema.probes.tracking import Comparison
from shared_schema.probes.what_if import MovedMode, WhatIf
from shared_schema.result import Mode, Participant, Result
from shared_schema.submission import Spectrum

Rows = Iterable[Sequence[Any]]
Tables = dict[str, Callable[[], Rows]]


@singledispatch
def tables_of(document: object) -> Tables:
    return {}


@tables_of.register
def _(result: Result) -> Tables:
    def rows(name: TableName) -> Rows:
        # The first column names the scenario, of which one result has no need.
        return (row[1:] for row in table_rows(name, {None: result}, []))

    names = dict.fromkeys(["modes", *get_args(TableName)])
    return {name: partial(rows, name) for name in names if name != "findings"}  # type: ignore[arg-type]


@tables_of.register
def _(report: ComplianceReport) -> Tables:
    return {"findings": lambda: table_rows("findings", {}, report.findings)}


@tables_of.register
def _(found: Screening) -> Tables:
    return {
        "outages": lambda: screening.outage_rows(found.outages),
        "pairs": lambda: screening.outage_rows(found.pairs),
        "islanding": lambda: screening.islanding_rows(found.islanding),
        "radial": lambda: screening.radial_rows(found.radial),
    }


@tables_of.register
def _(found: Limit) -> Tables:
    return {"steps": lambda: limit.step_rows(found), "locus": lambda: limit.locus_rows(found)}


@tables_of.register
def _(change: WhatIf) -> Tables:
    return {"modes": lambda: _fields(MovedMode, change.modes)}


@tables_of.register
def _(comparison: Comparison) -> Tables:
    def modes() -> Iterator[Sequence[Any]]:
        figures = "mode", "frequency_hz", "damping_ratio"
        yield *(f"{name}_{when}" for when in ("before", "after") for name in figures), "significant"
        for change in comparison.modes:
            yield (
                *(getattr(p, name, None) for p in (change.before, change.after) for name in figures),
                change.significant,
            )

    return {"modes": modes}


@tables_of.register
def _(mode: Mode) -> Tables:
    return {"participants": lambda: _fields(Participant, mode.participants)}


@tables_of.register
def _(curves: AdmittanceCurves) -> Tables:
    return {
        "model": lambda: _spectrum(curves.model_frequency_hz, curves.model, curves.channels),
        "samples": lambda: _spectrum(curves.frequency_hz, curves.samples, curves.channels),
    }


@tables_of.register
def _(step: StepResponse) -> Tables:
    header = "time_s", "current_d_pu", "current_q_pu"
    return {
        "currents": lambda: [header, *zip(step.time_s, step.current_d_pu, step.current_q_pu, strict=True)]
    }


@tables_of.register
def _(view: TerminalView) -> Tables:
    channels = ["d", "q"] if view.kind == "ac" else ["dc"]
    return {
        "grid": lambda: _spectrum(view.frequency_hz, view.grid_impedance, channels),
        "apparatus": lambda: _spectrum(view.frequency_hz, view.apparatus_impedance, channels),
        "phase-frame": lambda: [PHASE_HEADER, *phase_rows(view)],
    }


@tables_of.register
def _(flow: PowerFlow) -> Tables:
    def buses() -> Iterator[Sequence[Any]]:
        yield "bus", "v_pu", "angle_deg", "limited"
        for bus, voltage in flow.voltages.items():
            yield bus, abs(voltage), math.degrees(cmath.phase(voltage)), bus in flow.limited

    def apparatus() -> Iterator[Sequence[Any]]:
        figures = "p_mw", "q_mvar", "v_pu"
        yield "apparatus", "port", *figures
        for name, ports in flow.ports.items():
            yield from ((name, p.id, *(getattr(p.operating_point, f, None) for f in figures)) for p in ports)

    return {"buses": buses, "apparatus": apparatus}


@tables_of.register
def _(network: Network) -> Tables:
    kinds = "apparatus", "buses", "branches", "dc_branches", "loads", "shunts", "sources"
    return {
        kind: partial(_fields, get_args(Network.model_fields[kind].annotation)[0], getattr(network, kind))
        for kind in kinds
    }


@tables_of.register
def _(holder: Case | ImportedNetwork) -> Tables:
    return tables_of(holder.network)


def _fields(kind: type[Part], parts: Sequence[Part]) -> Iterator[Sequence[Any]]:
    yield tuple(field.alias or name for name, field in kind.model_fields.items())
    for part in parts:
        yield tuple(complex(value) if isinstance(value, Complex) else value for _, value in part)


def _spectrum(
    frequency_hz: Sequence[float], spectrum: Spectrum, channels: Sequence[str]
) -> Iterator[Sequence[Any]]:
    joint = "" if list(channels) == ["d", "q"] else "/"
    yield "frequency_hz", *(f"{row}{joint}{column}" for row in channels for column in channels)
    for hz, block in zip(frequency_hz, spectrum.blocks(), strict=True):
        yield hz, *block.ravel().tolist()
