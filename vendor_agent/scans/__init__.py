"""Reads frequency scans in other tools' layouts, and converts them to the exchange's conventions."""

from pathlib import Path

from shared_schema.submission import Submission
from vendor_agent.scans.source import ScanSource

__all__ = ["ScanSource", "load_scan_source"]


def load_scan_source(source: ScanSource, apparatus_id: str, folder: Path) -> list[Submission]:
    """One submission for each operating point. Doubts are issued as `InputWarning`s."""
    # The readers stay off the start-up path of every command that only parses the TOML file.
    from vendor_agent.scans.loading import submissions_of

    return submissions_of(source, apparatus_id, folder)
