"""Writes a step of advice into a copy of the settings, comments and all."""

import os
import re
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from shared_io.documents import write_atomic
from shared_io.text import read_text
from shared_schema.errors import Code, InputError
from vendor_agent.advice.analysed import Analysed
from vendor_agent.advice.document import Change
from vendor_agent.settings import ApparatusSettings, Settings, read_settings
from vendor_agent.sources import open_sources


def write_advised(
    settings: Settings, changes: Sequence[Change], analysed: Mapping[str, Analysed], out: Path | None = None
) -> Settings:
    """The copy holds the values that were analysed, plus the step, whatever the file has now."""
    return write_copy(settings, _differences(settings, changes, analysed), out)


def write_copy(
    settings: Settings, parameters: Mapping[str, Mapping[str, float]], out: Path | None
) -> Settings:
    """A copy of the settings with these parameters, by apparatus. No file is overwritten."""
    import tomlkit

    target = out or _free_name(settings.path)
    if target.exists():
        raise InputError(f"{target}: exists already; choose another --out", Code.CONFLICT)
    document: Any = tomlkit.parse(read_text(settings.path))
    for apparatus, values in parameters.items():
        table = document[_spelt(document, "apparatus")][apparatus]
        if (key := _spelt(table, "parameters")) not in table:
            table[key] = tomlkit.inline_table()
        table[key].update(values)
    if target.parent.resolve() != settings.path.parent.resolve():
        document[_spelt(document, "folder")] = os.path.relpath(
            settings.folder.resolve(), target.parent.resolve()
        )
    write_atomic(target, tomlkit.dumps(document).encode(), settings.path.stat().st_mode & 0o777 | 0o600)
    return read_settings(target)


def _spelt(table: Mapping[str, Any], key: str) -> str:
    return next((typed for typed in table if typed.lower() == key), key)


def _differences(
    settings: Settings, changes: Sequence[Change], analysed: Mapping[str, Analysed]
) -> dict[str, dict[str, float]]:
    """Over every apparatus in view, so that a later `sync` of the copy undoes no earlier round."""
    entries = {a.entry.apparatus: a.entry for a in analysed.values() if a.linear and a.linear.model}
    differences = {}
    for apparatus, entry in entries.items():
        if (
            apparatus in settings.file.apparatus
            and entry.settings
            and _same_model(settings, apparatus, entry.settings)
        ):
            now = open_sources(settings, [apparatus])[apparatus].values
            wanted = entry.values | {c.parameter: c.proposed for c in changes if c.apparatus == apparatus}
            differences[apparatus] = {name: value for name, value in wanted.items() if now.get(name) != value}
    if stale := sorted({change.apparatus for change in changes} - differences.keys()):
        raise InputError(
            f"The step cannot be applied to {', '.join(stale)}: the model in {settings.path} is not the one "
            "that was analysed. Run `sync`, and wait for a new analysis",
            Code.CONFLICT,
        )
    return {apparatus: values for apparatus, values in differences.items() if values}


def _same_model(settings: Settings, apparatus: str, sent: ApparatusSettings) -> bool:
    keys = {"model", "base_mva", "parameter_base_mva"}
    return settings.of(apparatus).model_dump(include=keys) == sent.model_dump(include=keys)


def _free_name(path: Path) -> Path:
    stem = re.sub(r"\.advised-\d+$", "", path.stem)
    names = (path.with_name(f"{stem}.advised-{number}.toml") for number in count(1))
    return next(name for name in names if not name.exists())
