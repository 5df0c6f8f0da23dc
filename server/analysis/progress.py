"""How long work says where it has got to."""

from collections.abc import Callable

# Called with the stage's name, and the share of the whole that is done.
Progress = Callable[[str, float], None]


def silent(stage: str, done: float) -> None:
    """Reports to nobody."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a step that takes the whole from `start` to `end`."""
    return lambda stage, done: progress(stage, start + (end - start) * done)
