"""Writes `docs/commands.md` from both commands: `python -m tests.support.command_listing`.

It refuses to drop or reorder what the committed listing has, since programs may rely on any of it.
"""

import re
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

from typer.main import get_command

LISTING = Path(__file__).resolve().parents[2] / "docs" / "commands.md"
_HEAD = """# Commands

Every command, argument and flag. `--help` explains each flag. A flag in bold is required.
This page is generated, and the tests fail if anything on it stops working.
"""
_CONNECTION = ("--json", "--server", "--token-file", "--ca-file", "--client-certificate", "--client-key")
_SHORTHAND = "*connection*"


def _leaves(name, command):
    children = getattr(command, "commands", None)
    if not children:
        yield name, command
    for child, below in (children or {}).items():
        yield from _leaves(f"{name} {child}", below)


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return list(map(str, get_args(annotation)))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _row(name, command):
    arguments, flags = [], []
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            word = parameter.name.upper() + "..." * (parameter.nargs == -1)
            arguments.append(word if parameter.required else f"[{word}]")
        else:
            choices = ",".join(_choices(parameter.type_descriptor.annotation))
            for flag in parameter.opts + parameter.secondary_opts:
                text = f"`{flag} {choices}`" if choices else f"`{flag}`"
                flags.append(f"**{text}**" if parameter.required else text)
    listed = " ".join(flags).replace(" ".join(f"`{flag}`" for flag in _CONNECTION), _SHORTHAND)
    purpose = " ".join((command.help or "").partition("\n\n")[0].split()).replace("|", "\\|")
    return f"| `{' '.join([name, *arguments])}` | {purpose} | {listed} |"


def listing():
    from server.cli.app import build
    from vendor_agent.cli import create_app

    lines = [_HEAD, f"{_SHORTHAND} stands for {', '.join(f'`{flag}`' for flag in _CONNECTION)}."]
    for name, app in (("greybox", build()), ("greybox-vendor", create_app())):
        lines += ["", f"## `{name}`", "", "| Command | Does | Flags |", "|---|---|---|"]
        lines += [_row(*leaf) for leaf in _leaves(name, get_command(app))]
    return "\n".join(lines) + "\n"


def _surface(text):
    """What a caller may use, and what it must give, each as a set of (command, detail)."""
    allowed, required = set(), set()
    for usage, flags in re.findall(r"(?m)^\| `(greybox[^`]*)` \|.*\| ([^|]*) \|$", text):
        words = usage.split()
        command = " ".join(word for word in words if word.islower())
        allowed.add((command, "the command"))
        for place, word in enumerate(word for word in words if not word.islower()):
            allowed.add((command, f"{word.strip('[]')} at {place + 1}"))
            if not word.startswith("["):
                required.add((command, f"argument {place + 1}"))
        flags = flags.replace(_SHORTHAND, " ".join(f"`{flag}`" for flag in _CONNECTION))
        for bold, flag, choices in re.findall(r"(\*\*)?`(\S+?)(?: (\S+))?`", flags):
            allowed |= {(command, flag), *((command, f"{flag} {c}") for c in choices.split(",") if c)}
            if bold:
                required.add((command, flag))
    return allowed, required


def breaks(old, new):
    (had, needed), (has, needs) = _surface(old), _surface(new)
    found = [f"{command}: lost {detail}" for command, detail in had - has]
    found += [f"{c}: now requires {detail}" for c, detail in needs - needed if (c, "the command") in had]
    return sorted(found)


if __name__ == "__main__":
    current = listing()
    if found := breaks(LISTING.read_text("utf-8") if LISTING.exists() else "", current):
        sys.exit("\n".join(found))
    LISTING.write_text(current, "utf-8")
