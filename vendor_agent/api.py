"""The Python functions behind `vendor_agent`'s top level."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from shared_schema.accuracy import Accuracy
from shared_schema.errors import InputError
from shared_schema.submission import OperatingPoint, Submission
from shared_schema.validation import validate
from vendor_agent.disclosure import Disclosure
from vendor_agent.frequencies import DEFAULT_BAND, band_of
from vendor_agent.models.linearisation import Linearised
from vendor_agent.models.model import Model
from vendor_agent.settings import ApparatusSettings
from vendor_agent.sources import StateSpaceSource
from vendor_agent.spectra import sample


def make_submission(
    model: Model | Path | str,
    apparatus: str,
    operating_point: OperatingPoint,
    *,
    share: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
    band_hz: tuple[float, float] = (DEFAULT_BAND.low_hz, DEFAULT_BAND.high_hz),
    base_mva: float | None = None,
    nominal_hz: float | None = None,
    point_sensitivities: bool = True,
    accuracy: Accuracy | Mapping[str, float] | None = None,
    stable_alone: bool | None = None,
) -> Submission:
    """Sample a nonlinear model, or a .mat or .npz state space that was linearised at `operating_point`.

    `base_mva` and `nominal_hz` are for a state space whose file does not hold them. A nonlinear model's
    derivatives by P, Q and V go with it unless `point_sensitivities` is false. `accuracy` and `stable_alone`
    are sent as they are stated.
    """
    if isinstance(model, Model):
        if base_mva not in (None, model.base_mva) or nominal_hz not in (None, model.nominal_hz):
            raise InputError("base_mva and nominal_hz differ from those of the model")
        linear = Linearised.of(model, operating_point)
    else:
        fields = {"model": str(model), "operating_point": operating_point, "base_mva": base_mva}
        table = validate(ApparatusSettings, {**fields, "nominal_hz": nominal_hz})
        linear = StateSpaceSource(apparatus, table, Path()).linearised(operating_point, None)
    bounds = None if accuracy is None else validate(Accuracy, dict(accuracy), "accuracy")
    disclosure = Disclosure(share, aliases or {}, point_sensitivities, bounds, stable_alone)
    if problems := list(disclosure.problems(linear.values)):
        raise InputError("The parameters to disclose are not valid", problems=problems)
    return sample(apparatus, linear, band_of(*band_hz), disclosure)
