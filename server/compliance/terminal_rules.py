"""Screens for subsynchronous resonance at one terminal: the reactance crossover, and a shaft's damping."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from server.analysis.model.assembly import Assembly, solving
from server.analysis.probes.terminal_loop import loop_at
from server.analysis.probes.terminal_phases import Crossing, electrical_damping, loop_impedance, phase_scan
from server.compliance.evidence import NEAR_AXIS_DAMPING_RATIO, Evidence
from server.compliance.findings import at_least, covers, finding, gap_findings, span, systematic_error
from server.compliance.scope import phase_band, scan_for
from server.grid.rational import RationalAdmittance
from shared_schema.base import Band
from shared_schema.compliance import Finding
from shared_schema.errors import InputError
from shared_schema.result import Mode, Result
from shared_schema.rules import CrossoverRule, Shaft, ShaftDampingRule

RESISTANCE = "resistance at the reactance crossover (pu)"
DAMPING = "electrical plus mechanical damping (pu)"
AS_SCANNED = (
    "The crossover screen takes each scan as it stands, although one is far enough from its solved operating "
    "point to change the outcome. A stability rule counts that gap."
)
# A figure's uncertainty is this many standard deviations, over this many draws of the data's errors.
_COVERAGE = 2.0
_DRAWS = 12


def reactance_crossover(rule: CrossoverRule, evidence: Evidence) -> list[Finding]:
    """The loop's resistance must be positive wherever its reactance rises through zero.

    This screen is defined on a plant's scan as it was taken, which serves for every state of the grid. So a
    gap in operating point is reported where it could change the outcome, but it does not withhold one.
    """
    nominal = evidence.result.nominal_hz
    band = phase_band(rule, nominal)
    if band.high_hz <= band.low_hz:
        raise InputError(f"The rule's range, {span(band)}, is empty; give its to_hz")
    needed = scan_for(band, nominal)
    result, assembly = evidence.listing(NEAR_AXIS_DAMPING_RATIO, needed), evidence.assembly
    gaps, found = gap_findings(rule, RESISTANCE, result, needed, 0.0), []
    with solving():
        for entry in evidence.selected(rule):
            k = assembly.place_of(entry.apparatus)
            unit = assembly.units[k]
            readings = [
                _at_crossing(rule, evidence, result, k, rows, crossing)
                for rows in [unit.channels[port.id] for port in unit.ports if port.kind == "ac"]
                for crossing in phase_scan(assembly, k, rows, band, result.modes).crossings
            ]
            if breaches := [reading for reading in readings if reading.verdict != "pass"]:
                found += breaches
            elif not gaps:
                message = f"The reactance at {entry.apparatus} does not rise through zero from {span(band)}"
                none = finding(rule, "pass", RESISTANCE, message, limit=0.0, apparatus=[entry.apparatus])
                found.append(min(readings, key=lambda reading: reading.measured or 0.0, default=none))
    return found + gaps


def _at_crossing(
    rule: CrossoverRule, evidence: Evidence, result: Result, k: int, rows: slice, crossing: Crossing
) -> Finding:
    name, dq_hz = evidence.assembly.units[k].apparatus.id, crossing.frequency_hz - result.nominal_hz
    if mode := _mode_behind(crossing, abs(dq_hz), result):
        # Near a mode, Z ≈ slope·(s − λ), so the resistance is as uncertain as the mode.
        spread = crossing.slope * (mode.uncertainty + mode.accuracy_shift)
    else:
        spread = _uncertainty(
            evidence,
            abs(dq_hz),
            lambda grid: loop_impedance(loop_at(grid, k, np.array([dq_hz])), rows)[0].real,
        )
    verdict = at_least(crossing.resistance, spread, 0.0)
    message = (
        f"At {name} the reactance of plant and grid rises through zero at {crossing.frequency_hz:.4g} Hz "
        f"in the phases, where their resistance is {crossing.resistance:+.3g} pu; it must be positive"
    )
    assumed = []
    if (
        mode
        and mode.gap_shift
        and crossing.slope * mode.total_uncertainty > abs(crossing.resistance) > spread
    ):
        message, assumed = (
            f"{message}. A scan at the solved operating point could differ in sign",
            [AS_SCANNED],
        )
    elif verdict == "fail" and mode and not mode.established:
        verdict, message = "inconclusive", f"{message}, but the mode there is not established: {mode.doubt}"
    figures = {
        "measured": crossing.resistance,
        "uncertainty": spread,
        "limit": 0.0,
        "frequency_hz": abs(dq_hz),
    }
    return finding(rule, verdict, RESISTANCE, message, apparatus=[name], assumed=assumed, **figures)


def _mode_behind(crossing: Crossing, dq_hz: float, result: Result) -> Mode | None:
    """The mode that is the zero of the loop's impedance next to the crossover, if one is listed."""
    s, distance = 1j * math.tau * dq_hz, abs(crossing.resistance) / crossing.slope
    nearest = min(result.modes, key=lambda mode: abs(complex(mode.eigenvalue) - s), default=None)
    return nearest if nearest and abs(complex(nearest.eigenvalue) - s) <= 2 * distance else None


def shaft_damping(rule: ShaftDampingRule, evidence: Evidence) -> Iterator[Finding]:
    present = {entry.apparatus for entry in evidence.selected(rule)}
    for shaft in (shaft for shaft in rule.shafts if shaft.apparatus in present):
        k = evidence.assembly.place_of(shaft.apparatus)
        if [port.kind for port in evidence.assembly.units[k].ports] != ["ac"]:
            raise InputError(
                f"{shaft.apparatus} has a shaft in the pack, but is no generator with one AC port"
            )
        for mode in shaft.modes:
            band = Band(low_hz=mode.frequency_hz, high_hz=mode.frequency_hz)
            note = partial(
                finding, rule, quantity=DAMPING, limit=rule.min_damping_pu, apparatus=[shaft.apparatus]
            )
            if not covers(evidence.result.band, band):
                message = (
                    f"The data span {span(evidence.result.band)}, and a shaft mode is at {band.low_hz:g} Hz"
                )
                yield note("inconclusive", message=message, needed_band=band, apparatus=[])
                continue
            damping = partial(_electrical, k=k, shaft=shaft, hz=mode.frequency_hz)
            with solving():
                electrical, spread = (
                    damping(evidence.assembly),
                    _uncertainty(evidence, mode.frequency_hz, damping),
                )
            total = electrical + mode.mechanical_damping_pu
            message = (
                f"The {mode.frequency_hz:g} Hz shaft mode of {shaft.apparatus} has an electrical damping of "
                f"{electrical:+.3g} pu and a mechanical one of {mode.mechanical_damping_pu:g} pu; the rule "
                f"requires at least {rule.min_damping_pu:g} pu in all"
            )
            figures: dict[str, Any] = {
                "measured": total,
                "uncertainty": spread,
                "frequency_hz": mode.frequency_hz,
            }
            yield note(at_least(total, spread, rule.min_damping_pu), message=message, **figures)


def _electrical(assembly: Assembly, k: int, shaft: Shaft, hz: float) -> float:
    """Per unit on the shaft's base."""
    to_data = assembly.units[k].base_mva / shaft.base_mva
    machine = complex(shaft.r_pu, shaft.x_pu) * to_data
    return float(electrical_damping(assembly, k, np.array([hz]), machine)[0]) * to_data


def _uncertainty(evidence: Evidence, hz: float, figure: Callable[[Assembly], float]) -> float:
    """How far a figure at one frequency moves when each scanned admittance errs by what is known of it.

    That is its fit's error, its stated accuracy, and as large a share as its operating point is off by.
    """
    assembly, omega, random = evidence.assembly, math.tau * hz, np.random.default_rng(0)
    floor, sizes = evidence.result.options.accuracy_floor, []
    for unit in assembly.units:
        share = 0.0
        if unit.fit and unit.submission:
            gain, angle = systematic_error(unit.submission, floor, np.array([hz]))
            share = unit.fit.fit_error + (gain + float(angle[0]) + unit.remaining_gap) / _COVERAGE
        sizes.append(share * float(np.linalg.norm(unit.rational([1j * omega]))))

    def disturbed(model: RationalAdmittance, size: float) -> RationalAdmittance:
        real, imaginary = random.normal(size=(2, *model.d.shape)) * size / math.sqrt(2 * model.d.size)
        return replace(model, d=model.d + real, e=model.e + imaginary / omega)

    exact, moves = figure(assembly), []
    for _ in range(_DRAWS if any(sizes) else 0):
        models = [disturbed(unit.rational, size) for unit, size in zip(assembly.units, sizes, strict=True)]
        units = [replace(unit, rational=model) for unit, model in zip(assembly.units, models, strict=True)]
        moves.append(
            figure(replace(assembly, units=units, system=assembly.system.with_apparatus(models))) - exact
        )
    return _COVERAGE * math.sqrt(sum(move**2 for move in moves) / _DRAWS)
