"""The vendor's TOML file: where the server is, and which local model stands for each apparatus."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from shared_io.documents import read_toml
from shared_schema.accuracy import Accuracy
from shared_schema.base import Document, Fault, Flag, Name, Number, Part, Positive, Text, refuse, repeats
from shared_schema.limits import MAX_APPARATUS, MAX_PARAMETERS
from shared_schema.ports import MAX_CHANNELS, Port
from shared_schema.submission import OperatingPoint
from shared_schema.validation import validate
from vendor_agent.disclosure import Disclosure
from vendor_agent.measure.settings import TimeDomainScan

_STATE_SPACE_SUFFIXES = (".mat", ".npz")
_TABLES_OF_NAMES = ("apparatus", "parameters", "aliases", "tunable")
# The gap in P, Q or V past which an analysis warns that a spectrum may not hold.
_DEFAULT_TOLERANCE_PU = 0.05

Bounds = Annotated[list[Number], Field(min_length=2, max_length=2)]


class FixedModel(Part):
    model: Text
    operating_point: OperatingPoint | None = None
    ports: list[Port] = Field([], max_length=MAX_CHANNELS)

    @model_validator(mode="after")
    def _has_point(self) -> Self:
        if bool(self.operating_point) == bool(self.ports):
            refuse([(("operating_point",), "is required, unless `ports` are given in its place")])
        return self


class ApparatusSettings(Part):
    model: Text | None = None
    scan: dict[str, Any] | None = Field(None, description="A ScanSource, which inherits this table's rating")
    time_domain: TimeDomainScan | None = Field(None, description="Scan the class by simulation")
    base_mva: Positive | None = None
    parameter_base_mva: Positive | None = None
    nominal_hz: Positive | None = None
    operating_point: OperatingPoint | None = None
    ports: list[Port] = Field(
        [], max_length=MAX_CHANNELS, description="In the order of the channels, unless there is one AC port"
    )
    other_points: list[FixedModel] = []
    tolerance_pu: Positive = _DEFAULT_TOLERANCE_PU
    parameters: dict[Name, Number] = {}
    share: list[Name] = Field([], max_length=MAX_PARAMETERS)
    aliases: dict[Name, Name] = Field({}, max_length=MAX_PARAMETERS)
    tunable: dict[Name, Bounds] = {}
    point_sensitivities: Flag = Field(True, description="Whether a class sends its derivatives by P, Q and V")
    accuracy: Accuracy | None = None
    stable_alone: Flag | None = None

    @property
    def is_state_space(self) -> bool:
        return self.model is not None and self.model.lower().endswith(_STATE_SPACE_SUFFIXES)

    @property
    def is_class(self) -> bool:
        return self.model is not None and not self.is_state_space

    @property
    def disclosure(self) -> Disclosure:
        return Disclosure(
            self.share, self.aliases, self.point_sensitivities, self.accuracy, self.stable_alone
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        if (self.model is None) == (self.scan is None):
            yield (), "needs either `model` or a `scan` table, and not both"
            return
        for name, (low, high) in self.tunable.items():
            if not low < high:
                yield ("tunable", name), "must be [lowest, highest]"
        if self.is_class and self.base_mva is None:
            yield ("base_mva",), "is required: the rating on which the model is per unit"
        if self.is_state_space and self.operating_point is None and not self.ports:
            yield ("operating_point",), "is required: { p_mw, q_mvar, v_pu } at which it was linearised"
        if self.operating_point and self.ports:
            yield ("operating_point",), "must be left out, since each of the `ports` states its own"
        yield from repeats("ports", "id", [port.id for port in self.ports])
        if self.other_points and not self.is_state_space:
            yield ("other_points",), "is only for .mat and .npz state spaces"
        for key in ("parameters", "parameter_base_mva", "time_domain"):
            if getattr(self, key) and not self.is_class:
                yield (key,), "is only for a Python class; a state space or a scan cannot be changed"


class SettingsFile(Document):
    server: Text | None = None
    token_file: Text | None = None
    ca_file: Text | None = None
    certificate_file: Text | None = None
    key_file: Text | None = None
    folder: Text = Field(".", description="Where relative paths start, itself relative to this file")
    log: Text = "sent"
    nominal_hz: Positive | None = None
    apparatus: dict[Name, ApparatusSettings] = Field({}, max_length=MAX_APPARATUS)

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if self.key_file and not self.certificate_file:
            refuse([(("key_file",), "needs `certificate_file` too")])
        return self


@dataclass(frozen=True)
class Settings:
    """A settings file, and where it lies."""

    path: Path
    file: SettingsFile

    @property
    def folder(self) -> Path:
        return self.path.parent / local_path(self.file.folder)

    def locate(self, name: str | None) -> Path | None:
        return self.folder / local_path(name) if name else None

    def of(self, apparatus: str) -> ApparatusSettings:
        """One apparatus's table, with the file's nominal frequency where it states none."""
        table = self.file.apparatus[apparatus]
        return table.model_copy(update={"nominal_hz": table.nominal_hz or self.file.nominal_hz})


def local_path(name: str) -> Path:
    """A path as typed on any system: `~` is the home folder, and a backslash separates."""
    return Path(os.path.expanduser(name.replace("\\", "/")))


def read_settings(path: Path | str) -> Settings:
    return Settings(Path(path), validate(SettingsFile, _lower_keys(read_toml(path)), str(path)))


def _lower_keys(value: Any, holds_names: bool = False) -> Any:
    """Our own keys in any letter case. Names of apparatus and parameters keep theirs."""
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    # A key given in two cases is left as it is, and so refused as unknown.
    spellings = Counter(key.lower() for key in value)
    return {
        key if holds_names or spellings[key.lower()] > 1 else key.lower(): _lower_keys(
            item, not holds_names and key.lower() in _TABLES_OF_NAMES
        )
        for key, item in value.items()
    }
