"""The kinds of mode."""

from typing import Literal

ModeKind = Literal["oscillatory", "aperiodic", "dc-offset", "reference"]


def is_physical(kind: ModeKind) -> bool:
    """The angle reference and the DC offsets are undamped by nature, and no cause for concern."""
    return kind in ("oscillatory", "aperiodic")
