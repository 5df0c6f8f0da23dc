"""The budgets of automatic analyses and releases.

A vendor sets off both by submitting. Analyses occupy the workers, and each released mode is one sample of the
grid's impedance. So the study has a budget of cases to release in each period, and each vendor has its own
budgets, for a period and for the study's life. What the operator starts or releases costs nothing.
"""

import json
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from server.store import queries
from server.store.columns import now
from server.store.tables import ChargeRow, StudyRow
from shared_schema.study import Allowance, VendorBudget

Kind = Literal["analysis", "release"]

# A share that followed the number of vendors would tell each of them how many others there are.
_DEFAULT_SHARES = 3


def cases_left(session: Session, study: StudyRow) -> int:
    """How many cases the study as a whole may still release in this period."""
    budget = queries.settings_of(study).automation.release_budget
    return max(0, budget - _spent(session, study, None, "release", _period_start(study)))


def allowance(session: Session, study: StudyRow, vendor: str, kind: Kind) -> Allowance:
    automation = queries.settings_of(study).automation
    budget = automation.vendor_analysis_budget if kind == "analysis" else automation.vendor_release_budget
    if budget is None:
        budget = max(1, automation.release_budget // _DEFAULT_SHARES)
    return Allowance(
        in_period=max(0, budget - _spent(session, study, vendor, kind, _period_start(study))),
        in_life=max(0, budget * automation.lifetime_periods - _spent(session, study, vendor, kind)),
    )


def able_to_pay(session: Session, study: StudyRow, vendors: Iterable[str], kind: Kind) -> list[str]:
    """Those with anything left. A sweep may overdraw a budget, or a large one would never fit."""
    return [vendor for vendor in vendors if allowance(session, study, vendor, kind).left]


def charge(session: Session, study: StudyRow, payers: Iterable[str | None], kind: Kind, amount: int) -> None:
    """Each pays the whole amount. None stands for the study."""
    session.add_all(ChargeRow(study=study.id, vendor=payer, kind=kind, amount=amount) for payer in payers)


def has_analysed(session: Session, study: StudyRow) -> bool:
    """Whether the study has ever started an analysis by itself."""
    return _spent(session, study, None, "analysis") > 0


def waiting_vendors(study: StudyRow) -> list[str]:
    """Those whose submissions await an automatic analysis."""
    return list(json.loads(study.due_vendors or "[]"))


def describe(session: Session, study: StudyRow, vendor: str) -> VendorBudget:
    return VendorBudget(
        vendor=vendor,
        analyses=allowance(session, study, vendor, "analysis"),
        releases=allowance(session, study, vendor, "release"),
        waiting=vendor in waiting_vendors(study),
    )


def _period_start(study: StudyRow) -> datetime:
    return now() - timedelta(hours=queries.settings_of(study).automation.period_hours)


def _spent(
    session: Session, study: StudyRow, vendor: str | None, kind: Kind, since: datetime | None = None
) -> int:
    query = select(func.sum(ChargeRow.amount)).filter_by(study=study.id, vendor=vendor, kind=kind)
    return int(session.scalar(query.where(ChargeRow.at > since) if since else query) or 0)
