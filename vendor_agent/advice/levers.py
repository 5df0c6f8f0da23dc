"""The parameters that advice may move, and how each moves the modes in view."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shared_schema.arrays import Complexes
from shared_schema.errors import InputError, Problem
from vendor_agent.advice.local_view import LocalMode

Tunable = Mapping[str, Mapping[str, Sequence[float]]]


@dataclass(frozen=True)
class Lever:
    """`effects` is ∂λ/∂ρ for each mode."""

    apparatus: str
    parameter: str
    value: float
    low: float
    high: float
    effects: Complexes

    @property
    def scale(self) -> float:
        """What a change is relative to: the value, or for a zero the span of its bounds."""
        return abs(self.value) or self.high - self.low


def find_levers(modes: Sequence[LocalMode], tunable: Tunable) -> tuple[list[Lever], list[str]]:
    """With a note for each tunable parameter that must be left alone."""
    shares = 1 / _cluster_sizes(modes)
    levers, notes, problems = [], [], []
    for apparatus, bounds in tunable.items():
        layer3 = {
            index: {p.parameter: p for p in participant.layer3 if p.value is not None}
            for index, mode in enumerate(modes)
            for participant in mode.participants
            if participant.apparatus == apparatus
        }
        for name, (low, high) in bounds.items() if layer3 else ():
            known = {index: row[name] for index, row in layer3.items() if name in row}
            values = {p.value for p in known.values() if p.value is not None}
            # An effect on only some of the modes could not be kept from harming the rest.
            if len(known) < len(layer3):
                notes.append(f"{apparatus}: {name} is left alone, since there is no Layer 3 for it.")
            elif len(values) > 1:
                notes.append(
                    f"{apparatus}: {name} is left alone, since the analysis used several values of it."
                )
            elif not low <= (value := values.pop()) <= high:
                cause = f"the analysed value, {value:g}, is outside [{low:g}, {high:g}]"
                problems.append(Problem(f"apparatus.{apparatus}.tunable.{name}", cause))
            else:
                effects = np.zeros(len(modes), np.complex128)
                effects[list(known)] = [complex(p.sensitivity) for p in known.values()]
                levers.append(Lever(apparatus, name, value, low, high, effects * shares))
    if problems:
        raise InputError("Widen these bounds, or submit values within them", problems=problems)
    return levers, notes


def _cluster_sizes(modes: Sequence[LocalMode]) -> NDArray[np.int64]:
    """The members of a cluster each carry its summed factors, which give the sum of their shifts."""

    def key(mode: LocalMode) -> object:
        if not mode.clustered:
            return mode.id
        lead = mode.participants[0] if mode.participants else None
        return mode.scenario, lead and (lead.apparatus, f"{lead.layer1:.3g}")

    sizes = Counter(map(key, modes))
    return np.array([sizes[key(mode)] for mode in modes], np.int64)
