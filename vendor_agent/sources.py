"""What stands for an apparatus at the vendor: a Python class, fixed state spaces, or scans."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from shared_io.scans.source import ScanSource
from shared_schema.base import Band
from shared_schema.disclosed.request import SpectrumRequest
from shared_schema.errors import Code, GreyboxError, InputError, Problem
from shared_schema.ports import width_of
from shared_schema.submission import Submission
from shared_schema.validation import validate
from vendor_agent.disclosure import unknown_parameters
from vendor_agent.frequencies import USUAL_DENSITY, Density
from vendor_agent.models.classes import find_class
from vendor_agent.models.equilibrium import vendor_code
from vendor_agent.models.linearisation import Linearised
from vendor_agent.models.model import Model
from vendor_agent.models.state_space_file import read_state_space
from vendor_agent.points import Point, gap_pu, in_order_of, named_as, point_fields, point_of, ports_at
from vendor_agent.settings import ApparatusSettings, FixedModel, Settings, local_path
from vendor_agent.spectra import sample, simulate

Fixed = TypeVar("Fixed", Linearised, Submission)

_NOMINAL_NEEDED = "nominal_hz is required, for the apparatus or at the top of the file"
# A class's parameters can be checked before any request says what the nominal frequency is.
_ANY_NOMINAL_HZ = 50.0


class Source(ABC):
    """`points` are the operating points that the settings state, and `values` the parameters."""

    points: Sequence[Point]
    values: Mapping[str, float]

    def __init__(self, apparatus: str, table: ApparatusSettings) -> None:
        self.apparatus = apparatus
        self.table = table

    @abstractmethod
    def linearised(self, point: Point, nominal_hz: float | None) -> Linearised | None:
        """The linear model that answers for `point`, if the vendor has one."""

    @abstractmethod
    def submission(
        self, point: Point, nominal_hz: float | None, band: Band, density: Density = USUAL_DENSITY
    ) -> Submission:
        """What answers for `point`, with only the disclosed parameters.

        A model is sampled more closely where `density` asks for that. A scan keeps its own frequencies.
        """

    def answer(self, request: SpectrumRequest) -> Submission:
        """Where the request states no power, the one point of the settings stands in for it."""
        point = point_of(request)
        if not request.power_known:
            if len(self.points) != 1:
                raise InputError(
                    "the study states no power for it, so its settings must state exactly one "
                    "`operating_point`, or one list of `ports`. Ask the operator which point is meant"
                )
            point = named_as(self.points[0], point)
        return self.submission(point, request.nominal_hz, request.band, Density.of(request))

    def _check_nominal(self, ours: float, asked: float | None) -> None:
        if asked is not None and asked != ours:
            cause = f"its model is for a {ours:g} Hz grid, but the study's grid runs at {asked:g} Hz"
            raise InputError(cause, Code.WRONG_NOMINAL_FREQUENCY)

    def _nearest(self, candidates: Sequence[Fixed], point: Point, nominal_hz: float | None) -> Fixed:
        """`candidates` are in the order of `points`."""
        gaps = [gap_pu(own, point, c.base_mva) for own, c in zip(self.points, candidates, strict=True)]
        nearest = candidates[gaps.index(min(gaps))]
        if math.isinf(min(gaps)):
            in_order_of(ports_at(self.points[0]), point)
        self._check_nominal(nearest.nominal_hz, nominal_hz)
        if min(gaps) > self.table.tolerance_pu:
            raise InputError(
                f"its nearest model or scan is {min(gaps):.3f} pu away, and tolerance_pu is "
                f"{self.table.tolerance_pu:g}; add one at this operating point",
                Code.OPERATING_POINT_MISMATCH,
            )
        return nearest


class ClassSource(Source):
    """Nonlinear equations, which answer at any operating point that has an equilibrium."""

    def __init__(self, apparatus: str, table: ApparatusSettings, folder: Path) -> None:
        super().__init__(apparatus, table)
        self._class = find_class((table.model or "").replace("\\", "/"), folder)
        self.points = [point_of(table)] if table.operating_point or table.ports else []
        self.values = self.model(table.nominal_hz or _ANY_NOMINAL_HZ).values

    def model(self, nominal_hz: float | None) -> Model:
        table = self.table
        ours = table.nominal_hz or nominal_hz
        if ours is None or table.base_mva is None:
            raise InputError(_NOMINAL_NEEDED)
        self._check_nominal(ours, nominal_hz)
        with vendor_code(self._class.__name__):
            return self._class(
                table.base_mva, ours, table.parameters, parameter_base_mva=table.parameter_base_mva
            )

    def linearised(self, point: Point, nominal_hz: float | None) -> Linearised:
        return Linearised.of(self.model(nominal_hz), point)

    def submission(
        self, point: Point, nominal_hz: float | None, band: Band, density: Density = USUAL_DENSITY
    ) -> Submission:
        if scan := self.table.time_domain:
            return simulate(
                self.apparatus, self.model(nominal_hz), point, band, self.table.disclosure, scan, density
            )
        return sample(
            self.apparatus, self.linearised(point, nominal_hz), band, self.table.disclosure, density
        )


class StateSpaceSource(Source):
    """State spaces that were linearised elsewhere, each of which answers only near its own point."""

    def __init__(self, apparatus: str, table: ApparatusSettings, folder: Path) -> None:
        super().__init__(apparatus, table)
        stated: list[ApparatusSettings | FixedModel] = [table, *table.other_points]
        self._models = [self._read(folder / local_path(each.model or ""), point_of(each)) for each in stated]
        self.points = [model.operating_point for model in self._models]
        self.values = _common_values([model.values for model in self._models])

    def linearised(self, point: Point, nominal_hz: float | None) -> Linearised:
        model = self._nearest(self._models, point, nominal_hz)
        return replace(model, operating_point=named_as(model.operating_point, point))

    def submission(
        self, point: Point, nominal_hz: float | None, band: Band, density: Density = USUAL_DENSITY
    ) -> Submission:
        return sample(
            self.apparatus, self.linearised(point, nominal_hz), band, self.table.disclosure, density
        )

    def _read(self, path: Path, point: Point) -> Linearised:
        file = read_state_space(path, width_of(ports_at(point)))
        base_mva = _agreed("base_mva", file.base_mva, self.table.base_mva, path)
        nominal_hz = _agreed("nominal_hz", file.nominal_hz, self.table.nominal_hz, path)
        return Linearised(file.space, point, base_mva, nominal_hz, file.values, file.slopes.__getitem__)


class ScannedSource(Source):
    """Scans, each of which answers only near its own point, and on its own frequencies."""

    def __init__(self, apparatus: str, table: ApparatusSettings, folder: Path) -> None:
        super().__init__(apparatus, table)
        inherited = table.model_dump(
            include={"base_mva", "nominal_hz", "operating_point", "ports"}, exclude_defaults=True
        )
        scan = validate(ScanSource, {**inherited, **(table.scan or {})}, "scan")
        # The readers stay off the start-up path of every command that only parses the TOML file.
        from vendor_agent.scan_loading import load_scan_source

        self._scans = load_scan_source(scan, apparatus, folder)
        self.points = [point_of(scan) for scan in self._scans]
        self.values = _common_values(
            [
                {s.parameter: s.value for s in scan.sensitivities if s.value is not None}
                for scan in self._scans
            ]
        )

    def linearised(self, point: Point, nominal_hz: float | None) -> None:
        return None

    def submission(
        self, point: Point, nominal_hz: float | None, band: Band, density: Density = USUAL_DENSITY
    ) -> Submission:
        scan = self._nearest(self._scans, point, nominal_hz)
        disclosure, measured = self.table.disclosure, {s.parameter: s for s in scan.sensitivities}
        disclosed = [
            disclosure.sensitivity(name, self.values[name], measured[name].blocks())
            for name in disclosure.names()
        ]
        stated = {"accuracy": disclosure.accuracy, "stable_alone": disclosure.stable_alone}
        # As with the rating, what the scan's own table says comes first.
        stated = {k: v for k, v in stated.items() if v is not None and k not in (self.table.scan or {})}
        named = point_fields(named_as(point_of(scan), point))
        return scan.model_copy(update={"sensitivities": disclosed, **stated, **named})


def open_source(apparatus: str, table: ApparatusSettings, folder: Path) -> Source:
    kind = ClassSource if table.is_class else StateSpaceSource if table.is_state_space else ScannedSource
    source = kind(apparatus, table, folder)
    problems = [
        *table.disclosure.problems(source.values),
        *unknown_parameters("tunable", list(table.tunable), source.values),
    ]
    if problems:
        raise InputError(f"The settings of {apparatus} are not valid", problems=problems)
    return source


def open_sources(settings: Settings, only: Sequence[str] = ()) -> dict[str, Source]:
    """The source of each apparatus, or of those in `only`. Every fault of all of them is raised at once."""
    sources, problems = {}, []
    for apparatus in only or settings.file.apparatus:
        place = f"{settings.path}, apparatus.{apparatus}"
        if apparatus not in settings.file.apparatus:
            problems.append(
                Problem(place, f"is missing; there are {', '.join(settings.file.apparatus) or 'none'}")
            )
            continue
        try:
            sources[apparatus] = open_source(apparatus, settings.of(apparatus), settings.folder)
        except GreyboxError as error:
            problems += [Problem(place, str(problem)) for problem in error.as_problems()]
    if problems:
        raise InputError(f"The models of {settings.path} cannot be loaded", problems=problems)
    return sources


def load_model(settings: Settings, apparatus: str, nominal_hz: float | None = None) -> Model:
    """The nonlinear model of one apparatus."""
    source = open_sources(settings, [apparatus])[apparatus]
    if not isinstance(source, ClassSource):
        raise InputError(f"{settings.path}, apparatus.{apparatus}: `model` must be a Python class for this")
    return source.model(nominal_hz)


def _agreed(key: str, in_file: float | None, in_settings: float | None, path: Path) -> float:
    if in_file and in_settings and in_file != in_settings:
        raise InputError(f"{key} is {in_settings:g}, but {in_file:g} in {path}", Code.AMBIGUOUS_INPUT)
    if (value := in_file or in_settings) is None:
        raise InputError(f"{key} is required, since {path} does not hold it")
    return value


def _common_values(each: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The parameters that the models at all the points have. They describe one apparatus, so must agree."""
    common = {name: value for name, value in each[0].items() if all(name in other for other in each)}
    if differing := [name for name, value in common.items() if any(other[name] != value for other in each)]:
        raise InputError(
            f"{', '.join(differing)} must have one value at all operating points", Code.AMBIGUOUS_INPUT
        )
    return common
