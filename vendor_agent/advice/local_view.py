"""A released view with what only the vendor can add: aliases translated, every parameter, and the states."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from shared_io.text import InputWarning
from shared_schema.base import Complex, Part
from shared_schema.disclosed.view import VendorView, ViewMode, ViewParameter, ViewParticipant
from shared_schema.errors import GreyboxError
from vendor_agent.advice.analysed import Analysed
from vendor_agent.advice.chain_rule import duals_of, parameter_factors, state_factors
from vendor_agent.advice.concern import worst_first
from vendor_agent.models.linearisation import Linearised
from vendor_agent.models.state_space import StateSpace


class LocalParameter(ViewParameter):
    origin: Literal["local", "released"]
    alias: str | None = Field(None, description="What the operator knows it as")

    def relative(self) -> complex:
        """ρ·∂λ/∂ρ, by which parameters of different units compare."""
        return complex(self.sensitivity) * (1.0 if self.value is None else self.value)


class StateFactor(Part):
    state: str
    factor: Complex = Field(description="Sums to one over all the states of the grid")


class LocalParticipant(ViewParticipant):
    layer3: list[LocalParameter] = []  # type: ignore[assignment]
    states: list[StateFactor] = []


class LocalMode(ViewMode):
    participants: list[LocalParticipant]  # type: ignore[assignment]


class LocalView(VendorView):
    modes: list[LocalMode]  # type: ignore[assignment]
    notes: list[str] = []


Computed = tuple[list[LocalParameter], list[StateFactor]]


def local_view(
    view: VendorView,
    analysed: Mapping[str, Analysed],
    notes: Sequence[str] = (),
    wanted: Mapping[str, Collection[str]] | None = None,
) -> LocalView:
    """Modes come worst first. `wanted` limits the local work to some parameters of each apparatus."""
    modes = worst_first(view)
    computed = _from_models(modes, analysed, wanted)
    local = [
        LocalMode(
            **{
                **dict(mode),
                "participants": [
                    _participant(
                        p, analysed.get(p.submission or ""), computed.get((index, p.apparatus), ([], []))
                    )
                    for p in sorted(mode.participants, key=lambda p: -p.layer1)
                ],
            }
        )
        for index, mode in enumerate(modes)
    ]
    return LocalView(**{**dict(view), "modes": local, "notes": [*notes, *_limits(view, analysed)]})


def _from_models(
    modes: Sequence[ViewMode], analysed: Mapping[str, Analysed], wanted: Mapping[str, Collection[str]] | None
) -> dict[tuple[int, str], Computed]:
    """By (mode's index, apparatus). All the modes that used one submission are worked out together."""
    uses = defaultdict(list)
    for index, mode in enumerate(modes):
        for p in mode.participants:
            if p.factor and p.submission:
                uses[p.apparatus, p.submission].append((index, p))
    computed = {}
    for (apparatus, digest), rows in uses.items():
        if digest not in analysed or (linear := analysed[digest].linear) is None:
            continue
        indices, told = zip(*rows, strict=True)
        eigenvalues = np.array([complex(modes[index].eigenvalue) for index in indices])
        slopes = _slopes(apparatus, linear, linear.values if wanted is None else wanted.get(apparatus, ()))
        try:
            duals = duals_of(linear.space, eigenvalues, told)
            parameters = parameter_factors(linear.space, list(slopes.values()), eigenvalues, duals)
            states = state_factors(linear.space, eigenvalues, duals)
        except np.linalg.LinAlgError:
            continue  # Y(λ) is singular, so there is no Z for p to act on.
        for k, index in enumerate(indices):
            computed[index, apparatus] = (
                [
                    LocalParameter(
                        parameter=name, sensitivity=Complex.of(z), value=linear.values[name], origin="local"
                    )
                    for name, z in zip(slopes, parameters[:, k], strict=True)
                ],
                [
                    StateFactor(state=s, factor=Complex.of(z))
                    for s, z in zip(linear.space.states, states[:, k], strict=True)
                ],
            )
    return computed


def _slopes(apparatus: str, linear: Linearised, names: Collection[str]) -> dict[str, StateSpace]:
    slopes = {}
    for name in (name for name in linear.values if name in names):
        try:
            slopes[name] = linear.slope(name)
        except GreyboxError as error:
            warnings.warn(f"{apparatus}: no Layer 3 for {name}: {error.message}", InputWarning, 2)
    return slopes


def _participant(
    released: ViewParticipant, analysed: Analysed | None, computed: Computed
) -> LocalParticipant:
    parameters, states = computed
    by_name = {p.parameter: p for p in (_translated(p, analysed) for p in released.layer3)}
    for local in parameters:
        sent = by_name.get(local.parameter)
        by_name[local.parameter] = local.model_copy(update={"alias": sent.alias}) if sent else local
    ordered = {
        "layer3": sorted(by_name.values(), key=lambda p: -abs(p.relative())),
        "states": sorted(states, key=lambda s: -abs(complex(s.factor))),
    }
    return LocalParticipant(**{**dict(released), **ordered})


def _translated(released: ViewParameter, analysed: Analysed | None) -> LocalParameter:
    aliases = analysed.entry.settings.aliases if analysed and analysed.entry.settings else {}
    name = next((name for name, alias in aliases.items() if alias == released.parameter), None)
    if analysed is None or name is None:
        return LocalParameter(**dict(released), origin="released")
    value = analysed.entry.values[name]
    sensitivity = Complex.of(complex(released.sensitivity) / value)
    return LocalParameter(
        parameter=name, sensitivity=sensitivity, value=value, origin="released", alias=released.parameter
    )


def _limits(view: VendorView, analysed: Mapping[str, Analysed]) -> list[str]:
    participants = [p for mode in view.modes for p in mode.participants]
    notes = []
    if view.figures == "protected" and view.modes:
        notes.append(
            "The study blurs eigenvalues and factors to protect other parties. Each mode's uncertainty "
            "covers that, and the layers give the direction of a change better than its size."
        )
    if any(p.factor is None for p in participants):
        notes.append(
            "The study withholds the factor p, so Layer 3 covers only the parameters that were sent. "
            "An alias gets it for another parameter without disclosing its name or value."
        )
    scanned = {a.entry.apparatus for a in analysed.values() if a.entry.settings and a.entry.settings.scan}
    if scanned:
        notes.append(
            f"{', '.join(sorted(scanned))}: with scans alone, Layer 3 covers the parameters that were "
            "scanned at a second value and sent, by name or under an alias."
        )
    return notes
