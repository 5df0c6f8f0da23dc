"""Small pieces of text that the commands share."""

from collections.abc import Iterable

from shared_io.terminal import err, out


def say(text: str = "") -> None:
    """A line that the terminal wraps, so that paths and commands in it can be copied whole."""
    out.print(text, soft_wrap=True)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        err.print(f"Note: {note}")


def complex_text(value: complex) -> str:
    return f"{value.real:.4g} {'-' if value.imag < 0 else '+'} {abs(value.imag):.4g}j"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
