"""What a sync sent, or would send."""

from typing import Any

from shared_io.terminal import err, print_table
from shared_schema.submission import Submission
from vendor_agent.cli.text import counted, print_notes, say
from vendor_agent.points import point_text
from vendor_agent.sync.outgoing import Sync


def sync_document(sync: Sync, dry_run: bool) -> dict[str, Any]:
    common = {
        "notes": sync.notes,
        "unchanged": len(sync.held),
        "problems": [vars(problem) for problem in sync.problems],
    }
    if not dry_run:
        return {"receipts": sync.receipts, **common}
    documents = [
        {"study": a.study, "digest": a.digest, "submission": a.submission.model_dump(exclude_none=True)}
        for a in sync.outgoing
    ]
    return {"would_send": documents, **common}


def show_sync(sync: Sync, server: str, dry_run: bool) -> None:
    received = {(receipt.study, receipt.digest) for receipt in sync.receipts}
    shown = [a for a in sync.outgoing if dry_run or (a.study, a.digest) in received]
    if shown:
        print_table(
            ["Study", "Apparatus", "Operating point", "Spectrum", "Parameters disclosed", "Digest"],
            (
                [
                    *(a.study, a.submission.apparatus, point_text(a.point)),
                    *(_spectrum_text(a.submission), _disclosed_text(a.submission), a.digest[:12]),
                ]
                for a in shown
            ),
        )
    held = f"; {len(sync.held)} already there" if sync.held else ""
    say(f"{'Would send' if dry_run else 'Sent'} {counted(len(shown), 'submission')} to {server}{held}.")
    if dry_run and shown:
        say("Besides the above, each holds only its base_mva and nominal_hz. --json shows every byte.")
    # A sync goes on to replace the earlier submissions, or has its own note on them.
    stale = {"earlier-submission-in-use"} if any(answer.source for answer in sync.outgoing) else set()
    for receipt in sync.receipts:
        for warning in (warning for warning in receipt.warnings if warning.code not in stale):
            err.print(f"Warning: {receipt.apparatus}: {warning.message}")
    print_notes(sync.notes)


def _spectrum_text(submission: Submission) -> str:
    f = submission.frequency_hz
    extras = {
        "its noise": submission.noise,
        "its derivatives by P, Q and V": submission.point_sensitivities,
        "its stated accuracy": submission.accuracy,
        f"stable_alone = {str(submission.stable_alone).lower()}": submission.stable_alone is not None,
    }
    besides = "; ".join(text for text, sent in extras.items() if sent)
    return f"{submission.quantity}, {len(f)} points, {f[0]:g} to {f[-1]:g} Hz{besides and ', with '}{besides}"


def _disclosed_text(submission: Submission) -> str:
    labels = (
        f"{s.parameter} (no value)" if s.value is None else f"{s.parameter} = {s.value:g}"
        for s in submission.sensitivities
    )
    return ", ".join(labels) or "none"
