"""Whether the new plants cause or worsen a mode, found by solving the grid again without them."""

from dataclasses import dataclass
from functools import cached_property

from server.analysis.report.tracking import NEGLIGIBLE_MOVE, pair_modes
from server.analysis.scope import Question
from server.compliance.evidence import OVERLAP, Evidence
from server.compliance.findings import RESPONSIBLE_SHARE, at_most, leaders
from shared_schema.compliance import Verdict
from shared_schema.errors import GreyboxError
from shared_schema.result import Mode, Result

HELD_DATA = "In the grid without the new plants, every other apparatus keeps the data that it has with them."
_WELL_DAMPED = 0.1


@dataclass(frozen=True)
class Blame:
    """`verdict` is `fail` if the new plants surely did harm, and `pass` if they surely did none."""

    verdict: Verdict
    text: str


@dataclass(frozen=True)
class Connection:
    """The modes `after` the `new` apparatus were connected, against the grid's modes before.

    Those are sought under `damping_ratio`, and on a large grid only up to `high_hz`.
    """

    evidence: Evidence
    new: list[str]
    after: Result
    damping_ratio: float
    high_hz: float

    @cached_property
    def before(self) -> Result | GreyboxError:
        """The grid may have no power flow without the new plants."""
        try:
            return self.evidence.without(self.new, Question(self.damping_ratio, OVERLAP * self.high_hz))
        except GreyboxError as error:
            return error

    def earlier(self, mode: Mode) -> Mode | None:
        """The same mode in the grid without the new plants."""
        return self._earlier.get(mode.id)

    def shift_uncertainty(self, mode: Mode, old: Mode) -> float:
        """How uncertain the mode's move is, in 1/s.

        Errors in the other apparatus's data are common to both grids. They cannot hide a large move behind
        a small one, so the move is uncertain by no more than its own size and the new plants' own errors.
        """
        own = [p for p in mode.participants if p.apparatus in self.new]
        share = sum(p.layer1 for p in own) / (mode.layer1_total or 1.0)
        own_errors = sum(p.layer2_uncertainty for p in own) + share * mode.total_uncertainty
        moved = abs(complex(mode.eigenvalue) - complex(old.eigenvalue))
        return min(mode.total_uncertainty + old.uncertainty + old.accuracy_shift, moved + own_errors)

    def for_damping(self, mode: Mode, allowed_loss: float) -> Blame:
        if (old := self.earlier(mode)) is None:
            return self._for_new_mode(mode)
        spread = self.shift_uncertainty(mode, old) / (abs(complex(mode.eigenvalue)) or 1.0)
        verdict = at_most(old.damping_ratio - mode.damping_ratio, spread, allowed_loss + NEGLIGIBLE_MOVE)
        return Blame(verdict, f"Without {self._names(mode)} it has {old.damping_ratio:.2%} damping")

    def for_growth(self, mode: Mode, allowed_share: float) -> Blame:
        """A mode is made worse if its real part rises by more than this share of its former size."""
        if (old := self.earlier(mode)) is None:
            return self._for_new_mode(mode)
        rate = old.eigenvalue.re
        allowed = allowed_share * abs(rate) + NEGLIGIBLE_MOVE * abs(complex(old.eigenvalue))
        verdict = at_most(mode.eigenvalue.re - rate, self.shift_uncertainty(mode, old), allowed)
        return Blame(verdict, f"Without {self._names(mode)} its growth rate is {rate:+.3g} 1/s")

    def responsible(self, mode: Mode) -> list[str]:
        """Those of the new plants that take the largest part in the mode, or all if none is listed."""
        own = [p for p in mode.participants if p.apparatus in self.new]
        least = RESPONSIBLE_SHARE * max((p.layer1 for p in own), default=0.0)
        return [p.apparatus for p in own if p.layer1 >= least] or self.new

    def _for_new_mode(self, mode: Mode) -> Blame:
        names = self._names(mode)
        if isinstance(self.before, Result) and self.before.search.complete:
            how = "well" if self.damping_ratio >= _WELL_DAMPED else "better"
            return Blame("fail", f"Without {names} it is absent or {how} damped")
        # With nothing to compare against, a plant answers only for a mode that it leads and does not help.
        harms = any(
            p.apparatus in self.new and p.apparatus in leaders(mode) and p.layer2.re < 0
            for p in mode.participants
        )
        return Blame("fail" if harms else "inconclusive", f"The grid could not be solved without {names}")

    def _names(self, mode: Mode) -> str:
        return ", ".join(self.responsible(mode))

    @cached_property
    def _earlier(self) -> dict[str, Mode]:
        if isinstance(self.before, GreyboxError):
            return {}
        # DC offsets take part, since a mode at the edge of their range may count as one in only one grid.
        old, new = ([m for m in r.modes if m.kind != "reference"] for r in (self.before, self.after))
        return {new[i].id: old[j] for i, j in pair_modes(old, new).items()}
