"""The Python functions behind `vendor_agent`'s top level."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from shared_io.scans.conversion import convert
from shared_io.scans.facts import Facts
from shared_io.scans.scan import Scan
from shared_io.scans.source import ScanSource
from shared_io.text import InputWarning
from shared_schema.accuracy import Accuracy
from shared_schema.base import Band
from shared_schema.errors import InputError
from shared_schema.ports import OperatingPoint, Port
from shared_schema.submission import Quantity, Submission
from shared_schema.validation import validate
from vendor_agent.disclosure import Disclosure
from vendor_agent.frequencies import DEFAULT_BAND, band_of
from vendor_agent.models.linearisation import Linearised
from vendor_agent.models.model import Model
from vendor_agent.points import GivenPoint, Point, as_point, point_fields
from vendor_agent.responses import is_network, response_of
from vendor_agent.settings import ApparatusSettings
from vendor_agent.sources import StateSpaceSource
from vendor_agent.spectra import check_stable_alone, sample

# What samples are taken to follow unless the caller says otherwise: the exchange's own conventions.
_USUAL = {"frame": "dq", "q_axis": "leading", "current": "inward", "frequency_unit": "hz"}


def make_submission(
    model: Model | Path | str | Any,
    apparatus: str,
    operating_point: GivenPoint | None,
    *,
    share: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
    band_hz: tuple[float, float] = (DEFAULT_BAND.low_hz, DEFAULT_BAND.high_hz),
    base_mva: float | None = None,
    nominal_hz: float | None = None,
    point_sensitivities: bool = True,
    accuracy: Accuracy | Mapping[str, float] | None = None,
    stable_alone: bool | None = None,
    frequency_hz: ArrayLike | None = None,
    quantity: Quantity | None = None,
    unit: Literal["ohm", "siemens", "pu"] | None = None,
    kv: float | None = None,
    dc_kv: float | None = None,
    scaling: Literal["peak", "rms", "power"] | None = None,
    q_axis: Literal["leading", "lagging"] | None = None,
    current: Literal["inward", "outward"] | None = None,
) -> Submission:
    """The submission of one apparatus at one operating point.

    `model` may be:

    - a `Model`, which is linearised here. Its derivatives by P, Q and V go with it unless
      `point_sensitivities` is false, and so do those by the parameters in `share` and `aliases`;
    - the path of a .mat or .npz state space, which may hold its `base_mva` and `nominal_hz`;
    - a tuple (A, B, C, D), or a continuous-time system of python-control or SciPy, which is sampled at
      `frequency_hz`, or else over `band_hz`;
    - a complex array shaped (F, N, N) or (N, N, F), with its `frequency_hz`;
    - frequency response data of python-control, or a network of scikit-rf.

    The last three need `base_mva` and `nominal_hz`. They are taken as admittances in per unit, with q
    leading and the current inward. The keywords from `quantity` on say otherwise, as the options of
    `greybox-vendor convert` do: for example `unit="ohm", kv=220` or `q_axis="lagging"`. A doubtful
    convention raises an `InputWarning`.

    `operating_point` is an `OperatingPoint` for one AC port, and otherwise a list of `Port`s in the order of
    the channels. `accuracy` and `stable_alone` are sent as they are stated.
    """
    bounds = None if accuracy is None else validate(Accuracy, dict(accuracy), "accuracy")
    disclosure, band = (
        Disclosure(share, aliases or {}, point_sensitivities, bounds, stable_alone),
        band_of(*band_hz),
    )
    rating = {"base_mva": base_mva, "nominal_hz": nominal_hz}
    of_samples: dict[str, object] = {
        "quantity": quantity,
        "unit": unit,
        "kv": kv,
        "dc_kv": dc_kv,
        "scaling": scaling,
    }
    of_samples |= {"q_axis": q_axis, "current": current}
    if not isinstance(model, Model | str | os.PathLike):
        if disclosure.names():
            raise InputError("Samples and bare state spaces have no parameters; use `with_sensitivity`")
        stated = {**rating, **of_samples, "accuracy": bounds, "stable_alone": stable_alone}
        source = _source(model, _point(operating_point), stated)
        return _from_response(model, apparatus, source, frequency_hz, band)
    if unused := [
        k for k, value in {**of_samples, "frequency_hz": frequency_hz}.items() if value is not None
    ]:
        raise InputError(f"{', '.join(unused)} cannot be given with a Model or the path of a state space")
    if isinstance(model, Model):
        if base_mva not in (None, model.base_mva) or nominal_hz not in (None, model.nominal_hz):
            raise InputError("base_mva and nominal_hz differ from those of the model")
        linear = Linearised.of(model, operating_point or _point(None))
    else:
        point = _point(operating_point)
        table = validate(ApparatusSettings, {"model": os.fspath(model), **point_fields(point), **rating})
        linear = StateSpaceSource(apparatus, table, Path()).linearised(point, None)
    if problems := list(disclosure.problems(linear.values)):
        raise InputError("The parameters to disclose are not valid", problems=problems)
    return sample(apparatus, linear, band, disclosure)


def _point(given: GivenPoint | None) -> Point:
    if isinstance(given, Sequence) and given:
        return as_point([validate(Port, port, "operating_point") for port in given])
    if given is None:
        return (Port(id="ac", kind="ac"),)
    return validate(OperatingPoint, given, "operating_point")


def _source(model: object, point: Point, stated: Mapping[str, Any]) -> ScanSource:
    fields = point_fields(point)
    ports = [port.model_dump() for port in fields.pop("ports", [])]
    has_point = fields.get("operating_point") or any(port["operating_point"] for port in ports)
    given = {key: value for key, value in stated.items() if value is not None}
    return validate(
        ScanSource,
        {
            "file": type(model).__name__,
            "ports": ports,
            "no_operating_point": not has_point,
            **fields,
            **given,
        },
        "make_submission",
    )


def _from_response(
    model: object, apparatus: str, source: ScanSource, frequency_hz: ArrayLike | None, band: Band
) -> Submission:
    quantity = source.quantity or ("impedance" if source.unit == "ohm" else "admittance")
    response = response_of(model, quantity, frequency_hz, band)
    if response.blocks.shape[1] == 1 and not source.ports:
        raise InputError(
            "The response has one channel, but an AC port has two, d and q. For a DC port, give "
            "operating_point=[Port(id=…, kind='dc', operating_point=…)]"
        )
    if source.stable_alone and quantity == "admittance" and response.poles is not None:
        check_stable_alone(apparatus, response.poles)
    facts = Facts(f"The response of {apparatus}", source, _as_keyword)
    usual = {**_USUAL, "quantity": quantity}
    if is_network(model):
        usual["unit"] = "ohm" if quantity == "impedance" else "siemens"
        facts.doubts["kv"] = 'a network is in ohms and siemens unless unit="pu"'
    elif not (source.kv or source.dc_kv):  # A voltage suggests values that are not per unit.
        usual["unit"] = "pu"
    for key, value in usual.items():
        if facts.peek(key) is None:
            facts.state(key, value, "default")
    scan = Scan(facts, response.frequency_hz, response.blocks)
    conversion = convert(scan, apparatus, dict(source.operating_point or {}))
    for notice in conversion.warnings:
        warnings.warn(f"{apparatus}: {notice.message}", InputWarning, stacklevel=3)
    return conversion.submission


def _as_keyword(key: str, value: str) -> str:
    return "operating_point=[Port(…), …]" if key == "ports" else f"{key}={value or True}"
