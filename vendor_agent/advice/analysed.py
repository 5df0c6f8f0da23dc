"""Rebuilds the private model behind each submission that an analysis used.

The settings file may have moved on since, so the settings come from the log of what was sent.
"""

from dataclasses import dataclass

import numpy as np

from shared_schema.disclosed.view import VendorView
from shared_schema.errors import GreyboxError, InputError
from vendor_agent.models.linearisation import Linearised
from vendor_agent.sent_log import Entry, SentLog
from vendor_agent.settings import Settings
from vendor_agent.sources import open_source

# Far above rounding between machines, and far below a change that would move Layer 3 by 1e-3.
_SAME_MODEL = 1e-6


@dataclass(frozen=True)
class Analysed:
    """`linear` is None for a scan, and for a model that no longer gives the spectrum that was sent."""

    entry: Entry
    linear: Linearised | None


def rebuild(view: VendorView, settings: Settings) -> tuple[dict[str, Analysed], list[str]]:
    """By the submission's digest, with a note for each apparatus that cannot be rebuilt."""
    log = SentLog(settings)
    entries = log.settings_by_digest()
    used = {(p.apparatus, p.submission) for mode in view.modes for p in mode.participants if p.submission}
    found, notes = {}, []
    for apparatus, digest in sorted(used):
        if digest not in entries:
            notes.append(
                f"{apparatus}: the log in {log.folder} has no settings for the analysed submission, so only "
                "what was released is shown. If the settings are unchanged, `sync` logs them."
            )
            continue
        try:
            linear = _linear_model(entries[digest], settings)
        except GreyboxError as error:
            linear = None
            notes.append(f"{apparatus}: only what was released is shown. {error.as_problems()[0]}")
        found[digest] = Analysed(entries[digest], linear)
    return found, list(dict.fromkeys(notes))


def _linear_model(entry: Entry, settings: Settings) -> Linearised | None:
    table = entry.settings
    if table is None or table.model is None:
        return None
    if table.is_class:
        table = table.model_copy(update={"parameters": entry.values})
    source = open_source(entry.apparatus, table, settings.folder)
    linear = source.linearised(entry.point, entry.nominal_hz)
    sent, now = np.array(entry.fingerprint), linear.space.fingerprint() if linear else np.empty(0)
    if sent.shape != now.shape or not (abs(now - sent) <= _SAME_MODEL * sent[:, :1]).all():
        raise InputError(
            f"{table.model} has changed since the analysed submission; `sync` sends the new one."
        )
    return linear
