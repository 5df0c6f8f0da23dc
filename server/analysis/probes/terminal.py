"""The pictures at one terminal: both impedances, the Nyquist loci, the margins and the grid's strength."""

import math
from collections.abc import Sequence

import numpy as np

from server.analysis.evidence.kinds import DC_OFFSET_WIDTH
from server.analysis.fit.cache import FitCache, MemoryFits
from server.analysis.model.assembly import Assembly, assemble, solve_grid, solving
from server.analysis.pipeline import analyse
from server.analysis.probes.terminal_loop import Loop, resolved, resonances
from server.analysis.probes.terminal_margins import characteristic_loci, margins_of
from server.analysis.probes.terminal_phases import phase_scan
from server.analysis.probes.terminal_strength import capacity_mva, grid_impedance
from shared_schema.arrays import Complexes, Floats, Mask
from shared_schema.base import Band
from shared_schema.errors import InputError
from shared_schema.network import Network
from shared_schema.options import DEFAULT_OPTIONS, AnalysisOptions
from shared_schema.probes.terminal import Crossover, Curve, PhaseFrame, ShortCircuit, TerminalView
from shared_schema.result import PortInput, Result
from shared_schema.submission import Spectrum, Submission

_FIRST_POINTS = 400
# Further down, the loci of a grid with no infinite bus run into −1. That is its free angle, and no
# instability.
_LOWEST_HZ = 0.1
# A pole that grows more slowly than this, in 1/s, is an integrator that rounding has moved.
_GROWING = 1e-3
# An impedance under this, per unit, is that of an infinite bus.
_STIFF = 1e-9


def terminal_view(
    network: Network,
    submissions: Sequence[Submission],
    apparatus_id: str,
    options: AnalysisOptions = DEFAULT_OPTIONS,
    *,
    port: str | None = None,
    fits: FitCache | None = None,
    result: Result | None = None,
) -> TerminalView:
    """From the fitted models, over the band that all the submissions span.

    `port` is by default the first AC one. `result` is the grid's analysis, if the caller already has it.
    """
    fits = MemoryFits() if fits is None else fits
    with solving():
        solved = solve_grid(network)
        assembly = assemble(network, submissions, options.tolerance, fits, solved=solved)
        k = assembly.place_of(apparatus_id)
        at, rows = _port(assembly, k, port)
    result = result or analyse(network, submissions, options, fits=fits, solved=solved)
    with solving():
        hz, loop, joined = _swept(assembly, k, result)
        loci, y = characteristic_loci(loop.gain), loop.admittance
        if not np.linalg.det(y[:, rows, rows]).all():
            raise InputError(
                f"{apparatus_id} draws no current at port {at.id}, so it has no impedance to show"
            )
        unstable = int((assembly.units[k].rational.poles.real > _GROWING).sum())
        strength, no_strength = _short_circuit(assembly, k, at)
        return TerminalView(
            apparatus=apparatus_id,
            port=at.id,
            kind=at.kind,
            base_mva=assembly.units[k].base_mva,
            nominal_hz=network.nominal_hz,
            stability=result.stability,
            unstable_poles=unstable,
            frequency_hz=hz.tolist(),
            apparatus_impedance=Spectrum.of(np.linalg.inv(y[:, rows, rows]).astype(complex)),
            grid_impedance=Spectrum.of(loop.grid_impedance[:, rows, rows]),
            loci=[_curve(locus) for locus in loci.T],
            conductance=np.linalg.eigvalsh((y + y.conj().swapaxes(1, 2)) / 2)[:, 0].tolist(),
            margins=None
            if result.stability == "unstable"
            else margins_of(hz, loci, loop.sensitivity, joined),
            phase_frame=_phase_frame(assembly, k, rows, result) if at.kind == "ac" else None,
            short_circuit=strength,
            notes=[*_notes(assembly, k, result, unstable), *no_strength],
        )


def _port(assembly: Assembly, k: int, wanted: str | None) -> tuple[PortInput, slice]:
    unit = assembly.units[k]
    ports = sorted(unit.ports, key=lambda port: port.kind != "ac")
    if (port := next((port for port in ports if wanted in (None, port.id)), None)) is None:
        names = ", ".join(port.id for port in ports)
        raise InputError(f"{unit.apparatus.id} has no port {wanted!r}; its ports are {names}")
    return port, unit.channels[port.id]


def _swept(assembly: Assembly, k: int, result: Result) -> tuple[Floats, Loop, Mask]:
    """The loop along the band, and which neighbouring points are joined."""
    nominal, high = assembly.network.nominal_hz, assembly.band.high_hz
    low = max(assembly.band.low_hz, min(_LOWEST_HZ, high / 10))

    def among_offsets(hz: Floats) -> Mask:
        # The DC offsets lie here, on or next to the axis, and say nothing of stability.
        return np.asarray(abs(hz - nominal) < DC_OFFSET_WIDTH * nominal)

    def curves(loop: Loop) -> Complexes:
        loci = characteristic_loci(loop.gain)
        # A locus far inside the unit circle bears on no margin, so only its size relative to 1 matters.
        return np.hstack([1 + loci, np.where(abs(loci) > 0.01, loci, 0.01)])

    edges = nominal * (1 + 1.001 * DC_OFFSET_WIDTH * np.array([-1, 1]))
    hz = np.concatenate(
        [np.geomspace(low, high, _FIRST_POINTS), resonances(assembly, k, result.modes), edges]
    )
    hz = np.unique(hz[(hz >= low) & (hz <= high) & ~among_offsets(hz)])
    hz, loop = resolved(assembly, k, hz, curves, among_offsets)
    return hz, loop, ~among_offsets((hz[1:] + hz[:-1]) / 2)


def _phase_frame(assembly: Assembly, k: int, rows: slice, result: Result) -> PhaseFrame:
    band = Band(low_hz=1.0, high_hz=max(2 * assembly.network.nominal_hz - 1, 2.0))
    scan = phase_scan(assembly, k, rows, band, result.modes)
    return PhaseFrame(
        frequency_hz=scan.frequency_hz.round(9).tolist(),
        apparatus=_curve(scan.apparatus),
        grid=_curve(scan.grid),
        total=_curve(scan.total),
        crossovers=[
            Crossover(frequency_hz=c.frequency_hz, resistance_pu=c.resistance) for c in scan.crossings
        ],
    )


def _short_circuit(assembly: Assembly, k: int, port: PortInput) -> tuple[ShortCircuit | None, list[str]]:
    """The figures, or else a note that says why there are none."""
    unit, opening = assembly.units[k], "There is no short-circuit ratio, since"
    if port.kind == "dc":
        return None, []
    if any(other.passive and any(p.kind == "ac" for p in other.ports) for other in assembly.units):
        return None, [f"{opening} a part of the network is a black box."]
    if (impedance := grid_impedance(assembly, k, port.bus)) is None:
        return None, [f"{opening} no source, machine or grid-forming plant feeds this bus."]
    if abs(impedance) < _STIFF:
        return None, [f"{opening} the apparatus is on an infinite bus."]
    power = assembly.network.base_mva / abs(impedance)
    capacity = capacity_mva(unit, port)
    ratio = impedance.imag / impedance.real if impedance.real > _STIFF else None
    return ShortCircuit(power_mva=power, ratio=power / capacity, capacity_mva=capacity, x_over_r=ratio), []


def _notes(assembly: Assembly, k: int, result: Result, unstable: int) -> list[str]:
    unit, name = assembly.units[k], assembly.units[k].apparatus.id
    valid_to_hz = (unit.dynamic_model and unit.dynamic_model.valid_to_hz) or math.inf
    notes = {
        "The grid is unstable, so it has no margins.": result.stability == "unstable",
        "The verdict is inconclusive, and the margins hold only if the grid is stable.": (
            result.stability == "inconclusive"
        ),
        f"The model of {name} is unstable alone, so its loci can encircle −1 in a stable grid.": unstable,
        f"{name} has no submission, so these are the curves of its stand-in.": unit.stand_in,
        f"The dynamic records of {name} hold only up to {valid_to_hz:g} Hz.": math.isfinite(valid_to_hz),
    }
    return [note for note, holds in notes.items() if holds]


def _curve(values: Complexes) -> Curve:
    return Curve(re=values.real.tolist(), im=values.imag.tolist())
