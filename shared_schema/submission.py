"""What a vendor publishes about one apparatus at one operating point, and what it is asked for."""

import hashlib
import json
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ModelWrapValidatorHandler, model_validator

from shared_schema.accuracy import Accuracy
from shared_schema.base import (
    Band,
    Document,
    Fault,
    Flag,
    Name,
    NonNegative,
    Number,
    Part,
    Positive,
    refuse,
    repeats,
)
from shared_schema.limits import MAX_FREQUENCIES, MAX_FREQUENCY_HZ, MAX_PARAMETERS, MIN_FREQUENCIES

Quantity = Literal["impedance", "admittance"]
Row = Annotated[list[Number], Field(min_length=4, max_length=4, description="dd, dq, qd, qq")]
NoiseRow = Annotated[list[NonNegative], Field(min_length=4, max_length=4)]
Frequency = Annotated[float, Field(strict=True, gt=0, le=MAX_FREQUENCY_HZ)]

# Two samples at one frequency are the same sample when they differ only by rounding.
_REPEAT_TOLERANCE = 1e-9
# Each unknown field costs a finding, so a flood of them is refused as a whole.
_MAX_FIELDS = 10 * MAX_PARAMETERS


def _count_fields(data: object) -> int:
    if not isinstance(data, dict):
        return 0
    listed = data.get("sensitivities")
    parts = [
        data,
        data.get("spectrum"),
        data.get("operating_point"),
        data.get("accuracy"),
        slopes := data.get("point_sensitivities"),
        *(slopes.values() if isinstance(slopes, dict) else []),
        *(listed if isinstance(listed, list) else []),
    ]
    return sum(len(part) for part in parts if isinstance(part, dict))


class OperatingPoint(Part):
    """At the apparatus's terminal. Power is positive when generated."""

    p_mw: Number
    q_mvar: Number
    v_pu: Positive

    def gap(self, other: "OperatingPoint", base_mva: float) -> tuple[float, float]:
        """The larger of the gaps in P and Q, and the gap in V, per unit on the apparatus's base."""
        power = max(abs(self.p_mw - other.p_mw), abs(self.q_mvar - other.q_mvar))
        return power / base_mva, abs(self.v_pu - other.v_pu)


class Spectrum(Part):
    """One complex 2×2 block for each frequency."""

    re: list[Row] = Field(max_length=MAX_FREQUENCIES)
    im: list[Row] = Field(max_length=MAX_FREQUENCIES)

    @classmethod
    def of(cls, blocks: NDArray[np.complex128], **fields: Any) -> Self:
        """From an array shaped (F, 2, 2)."""
        rows = np.asarray(blocks).reshape(-1, 4)
        return cls(re=rows.real.tolist(), im=rows.imag.tolist(), **fields)

    def blocks(self) -> NDArray[np.complex128]:
        """As an array shaped (F, 2, 2)."""
        return np.asarray(np.array(self.re) + 1j * np.array(self.im), np.complex128).reshape(-1, 2, 2)


class Sensitivity(Spectrum):
    """The derivative of the submitted quantity by a parameter ρ; without `value`, ρ times that."""

    parameter: Name
    value: Number | None = None


class PointSensitivities(Part):
    """The derivatives of the submitted quantity by the operating point, so that it serves nearby points."""

    p: Spectrum = Field(description="By the active power generated, per unit on `base_mva`")
    q: Spectrum = Field(description="By the reactive power generated, per unit on `base_mva`")
    v: Spectrum = Field(description="By the terminal voltage, per unit")


class Submission(Document):
    """In the local dq frame, q leading, current inward, per unit on `base_mva`."""

    apparatus: Name
    quantity: Quantity
    base_mva: Positive
    nominal_hz: Positive
    operating_point: OperatingPoint
    frequency_hz: list[Frequency] = Field(min_length=MIN_FREQUENCIES, max_length=MAX_FREQUENCIES)
    spectrum: Spectrum
    # Stops at the first bad one: a finding for each of millions of bad cells would exhaust the memory.
    sensitivities: list[Sensitivity] = Field([], max_length=MAX_PARAMETERS, fail_fast=True)
    noise: list[NoiseRow] | None = Field(
        None, max_length=MAX_FREQUENCIES, description="Root-mean-square complex error of each sample"
    )
    accuracy: Accuracy | None = Field(None, description="Bounds on the scan's systematic error")
    stable_alone: Flag | None = Field(
        None, description="True if the apparatus ran stably on a stiff source during the scan"
    )
    point_sensitivities: PointSensitivities | None = None

    def admittance(self) -> NDArray[np.complex128]:
        """The samples as admittances, shaped (F, 2, 2)."""
        blocks = self.spectrum.blocks()
        return blocks if self.quantity == "admittance" else np.linalg.inv(blocks).astype(np.complex128)

    def digest(self) -> str:
        """SHA-256 of the content. The samples are hashed as IEEE doubles, far faster than as text."""
        samples = {"frequency_hz", "spectrum", "sensitivities", "noise", "point_sensitivities"}
        header = self.model_dump(mode="json", exclude_defaults=True, exclude=samples)
        header["shape"] = [len(self.frequency_hz), [[s.parameter, s.value] for s in self.sensitivities]]
        if self.point_sensitivities is not None:
            header["point_sensitivities"] = True
        content = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
        for rows in ([self.frequency_hz], *(rows for _, rows in self._tables())):
            # Adding zero turns −0.0, which some JSON writers drop, into 0.0.
            content.update((np.fromiter(chain.from_iterable(rows), "<f8") + 0.0).tobytes())
        return content.hexdigest()

    @model_validator(mode="wrap")
    @classmethod
    def _in_order(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        """Sort the samples by frequency and drop exact repeats, so equal content has one digest."""
        if _count_fields(data) > _MAX_FIELDS:
            raise ValueError("holds far more fields than a submission has")
        given = handler(data)
        if given is data:
            return given
        refuse(given._shape_faults())
        refuse(given._singular_samples())
        if not all(low < high for low, high in pairwise(given.frequency_hz)):
            given._keep(given._distinct_samples())
        return given

    def _tables(self) -> Iterator[tuple[tuple[str | int, ...], list[list[float]]]]:
        yield ("spectrum", "re"), self.spectrum.re
        yield ("spectrum", "im"), self.spectrum.im
        for index, sensitivity in enumerate(self.sensitivities):
            yield ("sensitivities", index, "re"), sensitivity.re
            yield ("sensitivities", index, "im"), sensitivity.im
        if self.noise is not None:
            yield ("noise",), self.noise
        for name, slope in self.point_sensitivities or ():
            yield ("point_sensitivities", name, "re"), slope.re
            yield ("point_sensitivities", name, "im"), slope.im

    def _shape_faults(self) -> Iterator[Fault]:
        for location, rows in self._tables():
            if len(rows) != len(self.frequency_hz):
                yield location, f"has {len(rows)} rows for {len(self.frequency_hz)} frequencies"
        yield from repeats("sensitivities", "parameter", [s.parameter for s in self.sensitivities])

    def _singular_samples(self) -> Iterator[Fault]:
        if self.quantity == "impedance":
            for index in np.flatnonzero(np.linalg.det(self.spectrum.blocks()) == 0):
                yield ("spectrum", "re", int(index)), "this impedance is singular, so it has no admittance"

    def _distinct_samples(self) -> list[int]:
        tables = [np.array(rows) for _, rows in self._tables()]
        first: dict[float, int] = {}
        faults: list[Fault] = []
        for index, frequency in enumerate(self.frequency_hz):
            earlier = first.setdefault(frequency, index)
            if earlier != index and any(
                abs(t[index] - t[earlier]).max() > _REPEAT_TOLERANCE * abs(t[earlier]).max() for t in tables
            ):
                faults.append((("frequency_hz", index), f"repeats frequency_hz[{earlier}] with other values"))
        if len(first) < MIN_FREQUENCIES:
            faults.append((("frequency_hz",), f"needs at least {MIN_FREQUENCIES} different frequencies"))
        refuse(faults)
        return [first[frequency] for frequency in sorted(first)]

    def _keep(self, order: list[int]) -> None:
        # The fields are set directly: the model is frozen, but nobody else holds it yet.
        def picked(spectrum: Spectrum) -> Spectrum:
            rows = {"re": [spectrum.re[i] for i in order], "im": [spectrum.im[i] for i in order]}
            return spectrum.model_copy(update=rows)

        self.__dict__.update(
            frequency_hz=[self.frequency_hz[i] for i in order],
            spectrum=picked(self.spectrum),
            sensitivities=[picked(s) for s in self.sensitivities],
            noise=self.noise and [self.noise[i] for i in order],
            point_sensitivities=self.point_sensitivities
            and PointSensitivities(**{name: picked(slope) for name, slope in self.point_sensitivities}),
        )


class SpectrumRequest(Part):
    """All that a vendor learns of the network: the point at its own terminal, and the band wanted."""

    id: str = Field(description="Opaque; says nothing of the scenario that asks")
    study: str
    apparatus: str
    nominal_hz: float
    kv: float | None = None
    operating_point: OperatingPoint
    band: Band
    status: Literal["open", "answered"]
