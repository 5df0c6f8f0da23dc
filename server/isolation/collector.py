"""Sets the garbage collector for a process that lives long and parses large documents."""

import gc

# At Python's default, two thirds of the time to parse a result goes on collections that free nothing.
_YOUNG_OBJECTS = 50_000


def collect_seldom() -> None:
    gc.set_threshold(_YOUNG_OBJECTS)


def spare_what_exists() -> None:
    """Call it once start-up is over, so that no later collection walks every imported module."""
    gc.freeze()
