"""The modes of one apparatus on one equivalent of the grid, and whether they meet a kit's limits."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shared_io.kits.rational import Rational, Realisation, fit, misfit, scales
from shared_schema.arrays import Complexes, Floats
from shared_schema.compliance import Verdict
from shared_schema.disclosed.kit import Equivalent, Kit, KitLimit
from shared_schema.errors import Code, InputError

# A mode is weakly coupled if the grid's impedance would have to change this many times over to undamp it.
_WEAKLY_COUPLED = 4.0
# A direct current in a loop of inductors appears within this share of the nominal frequency, and is harmless.
_DC_OFFSET_WIDTH = 0.02
# A shaft mode stays within this share of its size from a pole of the apparatus with less than this damping.
_SHAFT_NEAR = 0.03
_SHAFT_SHARP = 0.02
_SHAFT_FROM_HZ = 5.0
# A scan's fit gets more poles, or unstable ones, only if those leave less than this share of the misfit.
_WORTH_MORE_POLES = 0.7
_MOST_SCAN_POLES = 24
_CLOSE_ENOUGH = 1e-4
# A scan is fitted up to this factor beyond the kit's band, and needs this many samples for each pole.
_SCAN_OVERLAP = 2.0
_SAMPLES_PER_POLE = 2


@dataclass(frozen=True)
class Plant:
    """Its admittance, per unit on the kit's base. `misfit` is that of a scan's fit, and None for a model."""

    admittance: Realisation
    misfit: float | None = None


@dataclass(frozen=True)
class JudgedMode:
    """`radius`, in 1/s, is how far the equivalent's stated error could move it. Δλ = ⟨dual, ΔY(λ)⟩."""

    eigenvalue: complex
    radius: float
    required: float
    dual: Complexes

    @property
    def frequency_hz(self) -> float:
        return self.eigenvalue.imag / math.tau

    @property
    def damping_ratio(self) -> float:
        return -self.eigenvalue.real / abs(self.eigenvalue)

    @property
    def spread(self) -> float:
        """The same error in the damping ratio."""
        return self.radius / abs(self.eigenvalue)

    @property
    def margin(self) -> float:
        """The damping ratio that is to spare, once the equivalent's error is allowed for."""
        return self.damping_ratio - self.spread - self.required

    @property
    def verdict(self) -> Verdict:
        if self.margin >= 0:
            return "pass"
        return "fail" if self.damping_ratio + self.spread < self.required else "inconclusive"


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=("pass", "inconclusive", "fail").index, default="pass")


def scanned_plant(kit: Kit, frequency_hz: Floats, admittance: Complexes, stable_alone: bool | None) -> Plant:
    """A fit of the samples in and around the kit's band."""
    near = (frequency_hz >= kit.band.low_hz / _SCAN_OVERLAP) & (
        frequency_hz <= _SCAN_OVERLAP * kit.band.high_hz
    )
    s, blocks = np.asarray(1j * math.tau * frequency_hz[near], complex), admittance[near]
    orders = range(2, min(_MOST_SCAN_POLES, len(s) // _SAMPLES_PER_POLE) + 1, 2)
    if not orders:
        span = f"{kit.band.low_hz:g} to {kit.band.high_hz:g} Hz"
        raise InputError(f"The scan of {kit.apparatus} has too few samples from {span}", Code.INVALID_INPUT)

    def best(least_damping: float | None) -> tuple[float, Rational]:
        found: list[tuple[float, Rational]] = []
        for order in orders:
            model = fit(s, blocks, order, least_damping)
            found.append((misfit(model, s, blocks), model))
            if found[-1][0] < _CLOSE_ENOUGH:
                break
        least = min(error for error, _ in found)
        return next(entry for entry in found if _WORTH_MORE_POLES * entry[0] <= least)

    error, model = best(0.0)
    if not stable_alone and error > _CLOSE_ENOUGH and (free := best(None))[0] < _WORTH_MORE_POLES**2 * error:
        error, model = free
    return Plant(model.realisation(), error)


def judged_modes(kit: Kit, equivalent: Equivalent, plant: Plant) -> list[JudgedMode]:
    """Those in the kit's band that the apparatus answers for, the nearest to breaking a limit first."""
    grid = Rational.of(equivalent)
    own_poles, found = np.asarray(np.linalg.eigvals(plant.admittance.a), complex), []
    for mode in _closed_loop(plant.admittance, grid):
        value = mode.eigenvalue
        inside = kit.band.low_hz <= abs(value) / math.tau <= kit.band.high_hz
        offset = abs(mode.frequency_hz / kit.nominal_hz - 1) < _DC_OFFSET_WIDTH
        radius = mode.radius * (equivalent.error + (plant.misfit or 0.0))
        if not inside or (offset and value.real <= radius):
            continue
        # Such a mode is a pole of the equivalent that the apparatus hardly moves, or a fit to a scan's noise.
        of_the_grid = _distance(value, grid.poles) < _distance(value, own_poles)
        if _WEAKLY_COUPLED * mode.radius < abs(value.real) and (of_the_grid or plant.misfit is not None):
            continue
        required = required_damping(kit.limits, value, of_shaft=_is_of_shaft(kit, value, own_poles))
        found.append(replace(mode, radius=radius, required=required))
    return sorted(found, key=lambda mode: mode.margin)


def _closed_loop(plant: Realisation, grid: Rational) -> Iterator[JudgedMode]:
    """Each mode, with the radius for an error of 100% in the grid's impedance.

    The current i = C x + D v flows into the apparatus, and the voltage is v = Z·(u − i) + e. The left
    eigenvectors' response to a current u gives the dual, and their response to a voltage e gives the radius.
    """
    z, unit = grid.realisation(), np.eye(len(grid.constant))
    loop = np.linalg.inv(unit + z.d @ plant.d)
    voltage = loop @ np.hstack((-z.d @ plant.c, z.c))
    current = np.hstack((plant.c, np.zeros_like(z.c))) + plant.d @ voltage
    count = len(plant.a)
    a = np.vstack((plant.b @ voltage, -z.b @ current)).astype(complex)
    a[:count, :count] += plant.a
    a[count:, count:] += z.a
    by_voltage = np.vstack((plant.b, -z.b @ plant.d)) @ loop
    by_current = by_voltage @ z.d + np.vstack((np.zeros_like(plant.b), z.b))
    values, right = np.linalg.eig(a)
    left = np.linalg.pinv(right, rcond=0.0)
    # The matrix is complex, so a real eigenvalue keeps an imaginary part of the size of rounding.
    values = np.where(abs(values.imag) < 1e-8 * abs(values), values.real, values)
    for index in np.flatnonzero((values.imag >= 0) & (values != 0)):
        with np.errstate(all="ignore"):
            rows, columns = scales(grid(values[index, None]))
        sizes = (left[index] @ by_voltage * rows[0], current @ right[:, index] * columns[0])
        radius = float(np.nan_to_num(math.prod(map(np.linalg.norm, sizes))))
        dual = -np.outer(left[index] @ by_current, voltage @ right[:, index]).conj()
        yield JudgedMode(complex(values[index]), radius, 0.0, dual)


def required_damping(limits: Sequence[KitLimit], value: complex, *, of_shaft: bool = False) -> float:
    """The least damping ratio that the limits allow a mode with this eigenvalue."""
    return max(
        (
            min(max(limit.min_damping_ratio, limit.min_decay_per_s / abs(value)), 1.0)
            for limit in limits
            if value.imag and limit.band.low_hz <= value.imag / math.tau <= limit.band.high_hz
            if not (of_shaft and limit.except_shaft_modes)
        ),
        default=0.0,
    )


def _is_of_shaft(kit: Kit, value: complex, own_poles: Complexes) -> bool:
    sharp = own_poles[abs(own_poles.real) < _SHAFT_SHARP * abs(own_poles)]
    in_band = _SHAFT_FROM_HZ <= value.imag / math.tau < kit.nominal_hz
    return in_band and _distance(value, sharp) < _SHAFT_NEAR * abs(value)


def _distance(value: complex, poles: Complexes) -> float:
    return float(abs(poles - value).min(initial=math.inf))
