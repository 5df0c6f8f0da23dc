"""One round of retuning: advice on a view and, if asked, its submission."""

from pathlib import Path

from shared_schema.disclosed.view import VendorView
from shared_schema.errors import InputError, Problem
from vendor_agent.advice.analysed import rebuild
from vendor_agent.advice.applying import write_advised
from vendor_agent.advice.concern import HIGHEST_NOMINAL_HZ
from vendor_agent.advice.document import Advice
from vendor_agent.advice.local_view import local_view
from vendor_agent.advice.proposal import Aim, propose
from vendor_agent.client import Client
from vendor_agent.sent_log import SentLog
from vendor_agent.settings import Settings
from vendor_agent.sync.planning import plan
from vendor_agent.sync.sending import carry_out


def advise_round(
    view: VendorView,
    settings: Settings,
    client: Client,
    *,
    target: float,
    up_to_hz: float | None,
    max_step: float,
    submit: bool,
    out: Path | None,
) -> Advice:
    _check_options(target, up_to_hz, max_step)
    if up_to_hz is None:
        up_to_hz = next((r.nominal_hz for r in client.requests(view.study)), HIGHEST_NOMINAL_HZ)
    tunable = {name: table.tunable for name, table in settings.file.apparatus.items() if table.tunable}
    analysed, notes = rebuild(view, settings)
    current = {info.digest for info in client.submissions(view.study, state="current")}
    if newer := sorted({a.entry.apparatus for digest, a in analysed.items() if digest not in current}):
        notes.append(
            f"{', '.join(newer)}: resubmitted since this analysis. Advice starts from what was analysed."
        )
    advice = propose(
        local_view(view, analysed, notes, tunable), analysed, tunable, Aim(target, up_to_hz, max_step)
    )
    changed = sorted({change.apparatus for change in advice.changes})
    if fixed := [name for name in changed if not settings.of(name).is_class]:
        how = (
            f"{', '.join(fixed)}: make the change in the tool that made the state space or scan, then `sync`."
        )
        if submit or out:
            raise InputError(f"The step cannot be applied from here; see it without --apply and --out. {how}")
        return advice.model_copy(update={"notes": [*advice.notes, how]})
    if not changed or not (submit or out):
        return advice
    copy = write_advised(settings, advice.changes, analysed, out)
    receipts = _submit(copy, client, view.study, changed) if submit else []
    return advice.model_copy(update={"settings_file": str(copy.path), "receipts": receipts})


def _submit(copy: Settings, client: Client, study: str, changed: list[str]) -> list[str]:
    """At all the requested points or at none, since an analysis must not mix two tunings."""
    sync = plan(copy, client, study, changed)
    if sync.problems:
        raise InputError(f"The step is in {copy.path}, but nothing was sent", problems=sync.problems)
    carry_out(sync, client, SentLog(copy))
    sync.raise_problems()
    return [receipt.id for receipt in sync.receipts]


def _check_options(target: float, up_to_hz: float | None, max_step: float) -> None:
    checks = {
        "--target": (0 < target < 1, "must lie between 0 and 1; 0.1 is 10%"),
        "--max-step": (0 < max_step < 1, "must lie between 0 and 1; 0.3 is 30%"),
        "--up-to-hz": (up_to_hz is None or up_to_hz >= 0, "must be zero or more"),
    }
    if problems := [Problem(flag, cause) for flag, (holds, cause) in checks.items() if not holds]:
        raise InputError("The options are not valid", problems=problems)
