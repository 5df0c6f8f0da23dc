"""What may leave the building besides the spectrum: parameters, slopes, and what the vendor vouches for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from shared_schema.accuracy import Accuracy
from shared_schema.arrays import Complexes
from shared_schema.errors import Problem
from shared_schema.submission import Sensitivity


@dataclass(frozen=True)
class Disclosure:
    """A parameter in neither `share` nor `aliases` (name to alias) stays private.

    `point_sensitivities` lets a Python model's derivatives by P, Q and V go with its spectrum. `accuracy` and
    `stable_alone` are the vendor's own statements, and are never worked out for it.
    """

    share: Sequence[str] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    point_sensitivities: bool = True
    accuracy: Accuracy | None = None
    stable_alone: bool | None = None

    def names(self) -> list[str]:
        """In the order of the labels sent, so that the order says nothing of what an alias stands for."""
        return sorted({*self.share, *self.aliases}, key=lambda name: self.aliases.get(name, name))

    def sensitivity(self, name: str, value: float, derivative: Complexes) -> Sensitivity:
        """Under an alias ρ·∂Y/∂ρ goes alone, which gives away neither the value nor its unit."""
        if name in self.aliases:
            return Sensitivity.of(value * derivative, parameter=self.aliases[name])
        return Sensitivity.of(derivative, parameter=name, value=value)

    def problems(self, values: Mapping[str, float]) -> Iterator[Problem]:
        """What is wrong with this choice for a model that has these parameters."""
        for key, names in (("share", self.share), ("aliases", self.aliases)):
            yield from unknown_parameters(key, list(names), values)
        labels = list(self.aliases.values())
        for name, alias in self.aliases.items():
            place = f"aliases.{name}"
            if name in self.share:
                yield Problem(place, "is also in `share`, which would send its name and value; choose one")
            if alias in values:
                yield Problem(place, f"{alias!r} is the real name of a parameter; choose another alias")
            if labels.count(alias) > 1:
                yield Problem(place, f"{alias!r} stands for more than one parameter")
            if values.get(name) == 0:
                yield Problem(place, "is zero, so ρ·∂Y/∂ρ would be too; share it by name, or not at all")


def unknown_parameters(key: str, names: Sequence[str], values: Mapping[str, float]) -> Iterator[Problem]:
    for name in names:
        if name not in values:
            yield Problem(key, f"{name!r} is not a parameter; there are {', '.join(values) or 'none'}")
