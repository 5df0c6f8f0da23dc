"""How far a study has come on the way from its grid to a released verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from server.web.sheets.vendors import VendorRow, lacks_a_vendor
from shared_schema.messages import AnalysisInfo
from shared_schema.network import Apparatus, Network
from shared_schema.study import ApparatusStatus, StudyInfo

StepState = Literal["done", "waiting", "next", "later"]


@dataclass(frozen=True)
class StudyPath:
    study: StudyInfo
    network: Network
    apparatus: Sequence[ApparatusStatus]
    vendors: Sequence[VendorRow]
    latest: AnalysisInfo | None

    @cached_property
    def plants(self) -> list[Apparatus]:
        return [unit for unit in self.network.apparatus if unit.new]

    @cached_property
    def ownerless(self) -> list[str]:
        return [unit.apparatus for unit in self.apparatus if lacks_a_vendor(unit)]

    @cached_property
    def unscanned_black_boxes(self) -> list[str]:
        return [unit.apparatus for unit in self.apparatus if unit.passive and unit.state == "owed"]

    @cached_property
    def finished(self) -> AnalysisInfo | None:
        return self.latest if self.latest and self.latest.status == "done" else None

    @cached_property
    def outdated(self) -> bool:
        """Whether the grid, a spectrum or the number of scenarios has changed since the latest analysis."""
        if (latest := self.latest) is None:
            return False
        newer = (
            unit.submission and unit.submission.received_at > latest.created_at for unit in self.apparatus
        )
        scenarios = latest.runs - 1 + len(latest.set_apart)
        return latest.revision != self.study.revision or scenarios != self.study.scenarios or any(newer)

    @cached_property
    def states(self) -> dict[str, StepState]:
        """By step. The next step is the first one after the furthest that has been taken."""
        current = None if self.outdated else self.finished
        released = bool(current and current.released_at)
        running = bool(self.latest and self.latest.status in ("queued", "running"))
        asked = [vendor for vendor in self.vendors if vendor.outstanding]
        answered = not self.study.owed and any(unit.submission for unit in self.apparatus)
        invited = bool(asked) and all(vendor.access != "uninvited" for vendor in asked)
        taken: dict[str, StepState | None] = {
            "grid": "done",
            "plant": "done" if self.plants else None,
            "vendors": "done" if answered else "waiting" if invited else None,
            "rules": "done" if self.study.settings.rules else None,
            "outages": "done" if self.study.scenarios else None,
            "analysis": "done" if current else "waiting" if running else None,
            "verdict": "done" if released else None,
            "release": "done" if released else None,
        }
        steps = list(taken)
        furthest = max(index for index, step in enumerate(steps) if taken[step])
        coming = steps[furthest + 1] if furthest + 1 < len(steps) else None
        if (self.study.owed and self.plants and not invited) or (coming == "analysis" and self.study.owed):
            coming = "vendors"
        if running:
            coming = None
        return {step: state or ("next" if step == coming else "later") for step, state in taken.items()}
