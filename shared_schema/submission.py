"""What a vendor publishes about one apparatus at one operating point."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, ModelWrapValidatorHandler, model_validator

from shared_schema.accuracy import Accuracy
from shared_schema.base import (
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
from shared_schema.ports import MAX_CHANNELS, SOLE_PORT, Port, channels_of, width_of
from shared_schema.ports import OperatingPoint as OperatingPoint

Quantity = Literal["impedance", "admittance"]
_SQUARES = frozenset(width**2 for width in range(1, MAX_CHANNELS + 1))


def _square(row: list[float]) -> list[float]:
    if len(row) not in _SQUARES:
        raise ValueError(f"has {len(row)} numbers, but a row holds a square matrix: 4 for one AC port")
    return row


# A row stops at its first bad cell, since a finding for each cell of a wide matrix would exhaust the memory.
_ROW = Field(
    max_length=MAX_CHANNELS**2,
    fail_fast=True,
    description="The N×N matrix, row by row. For one AC port that is dd, dq, qd, qq",
)
Row = Annotated[list[Number], _ROW, AfterValidator(_square)]
NoiseRow = Annotated[list[NonNegative], _ROW, AfterValidator(_square)]
Frequency = Annotated[float, Field(strict=True, gt=0, le=MAX_FREQUENCY_HZ)]

# Two samples at one frequency are the same sample when they differ only by rounding.
_REPEAT_TOLERANCE = 1e-9
# Each unknown field costs a finding, so a flood of them is refused as a whole.
_MAX_FIELDS = 10 * MAX_PARAMETERS


def _count_fields(data: object) -> int:
    if not isinstance(data, dict):
        return 0
    listed = data.get("sensitivities")
    ports = given if isinstance(given := data.get("ports"), list) else []
    parts = [
        data,
        data.get("spectrum"),
        data.get("operating_point"),
        data.get("accuracy"),
        slopes := data.get("point_sensitivities"),
        *(slopes.values() if isinstance(slopes, dict) else []),
        *(listed if isinstance(listed, list) else []),
        *ports,
        *(port.get("operating_point") for port in ports if isinstance(port, dict)),
    ]
    return sum(len(part) for part in parts if isinstance(part, dict))


class Spectrum(Part):
    """One complex N×N matrix for each frequency."""

    re: list[Row] = Field(max_length=MAX_FREQUENCIES)
    im: list[Row] = Field(max_length=MAX_FREQUENCIES)

    @classmethod
    def of(cls, blocks: NDArray[np.complex128], **fields: Any) -> Self:
        """From an array shaped (F, N, N)."""
        rows = np.reshape(blocks, (-1, np.shape(blocks)[-1] ** 2))
        return cls(re=rows.real.tolist(), im=rows.imag.tolist(), **fields)

    def blocks(self) -> NDArray[np.complex128]:
        """As an array shaped (F, N, N)."""
        rows = np.asarray(np.array(self.re) + 1j * np.array(self.im), np.complex128)
        width = math.isqrt(rows.shape[1]) if len(rows) else 2
        return rows.reshape(-1, width, width)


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
    """Each AC port is in its local dq frame, with q leading. Current is inward, per unit on `base_mva`."""

    apparatus: Name
    quantity: Quantity
    base_mva: Positive
    nominal_hz: Positive
    operating_point: OperatingPoint | None = Field(
        None, description="Of an apparatus that lists no `ports`. A stated power flow needs none"
    )
    ports: list[Port] | None = Field(
        None,
        min_length=1,
        max_length=MAX_CHANNELS,
        description="In the order of the matrix's channels. Without them, the apparatus has one AC port",
    )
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

    @property
    def all_ports(self) -> list[Port]:
        """The ports in the order of the matrix, whether they are listed or there is just one AC port."""
        return self.ports or [Port(id=SOLE_PORT, kind="ac", operating_point=self.operating_point)]

    @property
    def width(self) -> int:
        """N, the number of channels."""
        return width_of(self.ports) if self.ports else 2

    @property
    def channels(self) -> dict[str, slice]:
        """For each port's id, its rows and columns in the matrix."""
        return channels_of(self.all_ports)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """A summary in place of the samples, which would fill a notebook's page."""
        hertz = self.frequency_hz
        yield from (
            (name, getattr(self, name)) for name in ("apparatus", "quantity", "base_mva", "nominal_hz")
        )
        yield ("ports", self.ports) if self.ports else ("operating_point", self.operating_point)
        yield "frequencies", f"{len(hertz)}, from {hertz[0]:g} to {hertz[-1]:g} Hz"
        yield "parameters", [sensitivity.parameter for sensitivity in self.sensitivities]

    def noise_blocks(self) -> NDArray[np.float64] | None:
        """The stated noise of the submitted quantity, shaped (F, N, N)."""
        return None if self.noise is None else np.array(self.noise).reshape(-1, self.width, self.width)

    def in_port_order(self, ids: Sequence[str]) -> Self:
        """The same data with the ports, and so the rows and columns, in the order of `ids`."""
        ports, channels = {port.id: port for port in self.all_ports}, self.channels
        if sorted(ids) != sorted(ports):
            raise ValueError(f"{self.apparatus} has the ports {', '.join(ports)}, not {', '.join(ids)}")
        if list(ids) == list(ports):
            return self
        order = np.r_[tuple(channels[name] for name in ids)]
        cells = (order[:, None] * self.width + order).ravel()
        changes = self._rearranged(lambda rows: np.array(rows)[:, cells].tolist())
        return self.model_copy(update={**changes, "ports": [ports[name] for name in ids]})

    def admittance(self) -> NDArray[np.complex128]:
        """The samples as admittances, shaped (F, N, N)."""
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
        refuse(given._port_faults())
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

    def _port_faults(self) -> Iterator[Fault]:
        ports = self.all_ports
        if self.ports and self.operating_point:
            yield ("operating_point",), "must be left out, since each of the `ports` states its own"
        yield from repeats("ports", "id", [port.id for port in ports])
        if self.width > MAX_CHANNELS:
            yield ("ports",), f"have {self.width} channels; at most {MAX_CHANNELS} are allowed"
        if self.point_sensitivities and (len(ports) > 1 or not ports[0].operating_point):
            yield ("point_sensitivities",), "need an apparatus with one port, and its operating point"

    def _shape_faults(self) -> Iterator[Fault]:
        width = self.width
        needed = f"the ports have {width} channels" if self.ports else "there is one AC port"
        for location, rows in self._tables():
            if len(rows) != len(self.frequency_hz):
                yield location, f"has {len(rows)} rows for {len(self.frequency_hz)} frequencies"
            odd = next((index for index, row in enumerate(rows) if len(row) != width**2), None)
            if odd is not None:
                yield (*location, odd), f"has {len(rows[odd])} numbers, but needs {width**2}, since {needed}"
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
        self.__dict__.update(
            self._rearranged(lambda rows: [rows[i] for i in order]),
            frequency_hz=[self.frequency_hz[i] for i in order],
        )

    def _rearranged(self, change: Callable[[list[list[float]]], list[list[float]]]) -> dict[str, Any]:
        """The fields that hold samples, with `change` applied to each of their tables."""

        def changed(spectrum: Spectrum) -> Spectrum:
            return spectrum.model_copy(update={"re": change(spectrum.re), "im": change(spectrum.im)})

        return {
            "spectrum": changed(self.spectrum),
            "sensitivities": [changed(s) for s in self.sensitivities],
            "noise": self.noise and change(self.noise),
            "point_sensitivities": self.point_sensitivities
            and PointSensitivities(**{name: changed(slope) for name, slope in self.point_sensitivities}),
        }
