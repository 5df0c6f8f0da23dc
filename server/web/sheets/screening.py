"""An outage screening in words, and the scenarios that follow from it."""

from dataclasses import dataclass
from functools import cached_property

from server.web import wording
from shared_schema.probes.screening import Outage, Screening
from shared_schema.study import NewScenarios
from shared_schema.validation import validate

# With no growing mode, this many of the worst outages are offered as scenarios.
_USUAL_WORST = 5


@dataclass(frozen=True)
class ScreeningSheet:
    found: Screening

    @property
    def plant(self) -> str:
        return self.found.request.apparatus

    @cached_property
    def growing(self) -> list[Outage]:
        return [outage for outage in self.found.outages if outage.unstable]

    @property
    def tone(self) -> str:
        """A screening is never a pass: it ranks outages, and only an analysis gives a verdict."""
        cases = [self.found.base, *self.found.outages, *self.found.pairs]
        return "unstable" if any(case.unstable or case.stability == "unstable" for case in cases) else "none"

    @property
    def headline(self) -> str:
        if self.found.base.unstable:
            return f"A mode of {self.plant} grows even with no outage."
        screened = wording.counted(len(self.found.outages), "single outage")
        if self.growing:
            return f"A mode of {self.plant} grows in {len(self.growing):,} of {screened}."
        if pairs := sum(pair.unstable for pair in self.found.pairs):
            return f"A mode of {self.plant} grows in {wording.counted(pairs, 'pair')} of outages."
        if any(outage.stability == "unstable" for outage in [*self.found.outages, *self.found.pairs]):
            return f"An outage makes the grid unstable, in a mode that {self.plant} takes no part in."
        return f"Among {screened}, none was found to make a mode of {self.plant} grow."

    @property
    def worst_sentence(self) -> str:
        worst = next(iter(self.found.outages), None)
        if worst is None or worst.mode is None:
            return ""
        figure = "an estimated " if worst.estimate else ""
        damping, hz = wording.percent(worst.mode.damping_ratio), wording.number(worst.mode.frequency_hz, 4)
        return (
            f"The worst is the outage of {worst.branch}, which leaves {figure}{damping} damping at {hz} Hz."
        )

    @property
    def suggested(self) -> int:
        """How many of the worst outages deserve a scenario."""
        return min(max(len(self.growing), _USUAL_WORST), len(self.found.outages))

    @property
    def ranked_pairs(self) -> list[tuple[int, Outage]]:
        return list(enumerate(self.found.pairs, 1))

    def ranked(self, find: str) -> list[tuple[int, Outage]]:
        """Each outage whose branch holds the text `find`, with its rank among them all."""
        wanted = find.strip().casefold()
        every = enumerate(self.found.outages, 1)
        return [(rank, outage) for rank, outage in every if wanted in (outage.branch or "").casefold()]

    def as_scenarios(self, worst: int) -> NewScenarios:
        branches = [outage.branch for outage in self.found.outages[:worst] if outage.branch]
        return validate(NewScenarios, {"branches": branches, "set_apart": True})
