"""Changes that name only the fields which differ."""

from pydantic import BaseModel

from shared_schema.disclosed.policy import Policy
from shared_schema.options import AnalysisOptions, Tolerance
from shared_schema.study import Automation
from shared_schema.validation import Model

# Groups of independent settings. Any other part, such as a rule pack, is replaced whole.
_GROUPS = (AnalysisOptions, Tolerance, Policy, Automation)


def overridden(current: Model, changes: BaseModel) -> Model:
    """`current`, with the fields that were given in `changes`."""
    update = {name: getattr(changes, name) for name in changes.model_fields_set}
    for name, value in update.items():
        if isinstance(value, _GROUPS):
            update[name] = overridden(getattr(current, name), value)
    return current.model_copy(update=update)
