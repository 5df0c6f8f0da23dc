"""Waveforms in COMTRADE (IEEE C37.111): a .cfg file with its .dat, ASCII or binary, or one .cff file."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shared_io.scans.facts import Facts
from shared_io.scans.limits import MAX_RECORDING_CHANNELS, MAX_RECORDING_SAMPLES, limit
from shared_io.scans.tables.cells import read_columns
from shared_io.tables import parse_tables
from shared_io.text import decode, read_bytes
from shared_schema.arrays import Floats
from shared_schema.errors import Code, InputError
from vendor_agent.measure.channels import Channel, ChannelSet, find_channels, parse_channel, unit_symbol

_MAX_CONFIGURATION_BYTES = 2**20
_SECTION = re.compile(
    rb"^(?:\xef\xbb\xbf)?--- *file type: *([a-z]+)[^\r\n]{0,80}---[ \t]*\r?\n", re.IGNORECASE | re.MULTILINE
)
_COUNTS = re.compile(r".*\n\s*\d+ *, *0*(\d+) *A *, *0*(\d+) *D[ \t]*(?:,.*)?\n", re.IGNORECASE)
_KIND_OF_UNIT = {"mv": "v", "v": "v", "kv": "v", "ma": "i", "a": "i", "ka": "i"}


def configuration_of(path: Path) -> Path | None:
    """The .cfg or .cff file, if `path` is part of a COMTRADE recording."""
    if path.suffix.lower() in (".cfg", ".cff"):
        return path
    return _beside(path, ".cfg") if path.suffix.lower() == ".dat" else None


def _beside(path: Path, suffix: str) -> Path | None:
    return next((other for other in map(path.with_suffix, (suffix, suffix.upper())) if other.is_file()), None)


def read_comtrade(path: Path, facts: Facts) -> tuple[Floats, Floats, ChannelSet]:
    """The times in seconds, and the terminal's channels as columns of primary values."""
    record = _record(*_parts(path), str(path))
    described = record.cfg.analog_channels
    chosen = find_channels([_channel(channel) for channel in described], facts)
    time_s = np.asarray(record.time, float)
    if not (np.diff(time_s) > 0).all():
        sample = int(np.argmin(np.diff(time_s) > 0)) + 1
        raise InputError(
            f"{path}: time stops at sample {sample} of {len(time_s)}; were its data cut short?",
            Code.MALFORMED_FILE,
        )
    columns = [
        _primary(described[index], time_s, np.asarray(record.analog[index], float), path)
        for index in chosen.channels
    ]
    return time_s, np.column_stack(columns), chosen


def _parts(path: Path) -> tuple[bytes, bytes]:
    if path.suffix.lower() == ".cfg":
        return read_bytes(path, _MAX_CONFIGURATION_BYTES), read_bytes(
            _beside(path, ".dat") or path.with_suffix(".dat")
        )
    pieces = _SECTION.split(read_bytes(path), maxsplit=4)
    sections = {kind.lower(): body for kind, body in zip(pieces[1::2], pieces[2::2], strict=True)}
    if b"cfg" not in sections or b"dat" not in sections:
        raise InputError(f"{path}: lacks its CFG or its DAT section", Code.MALFORMED_FILE)
    return sections[b"cfg"][:_MAX_CONFIGURATION_BYTES], sections[b"dat"]


def _record(configuration: bytes, data: bytes, place: str) -> Any:
    import comtrade

    text = _with_blank_fields_filled(_without_blank_lines(decode(configuration, place)))
    stated = _configuration(text, place)
    samples = stated.sample_rates[-1][1] if stated.sample_rates else 0
    limit(samples, MAX_RECORDING_SAMPLES, "samples", place)
    if samples * (2 * stated.analog_count + stated.status_count / 8) > len(data):
        raise InputError(f"{place}: its data are too short for its {samples} samples", Code.MALFORMED_FILE)
    is_text, data_place = stated.ft.upper() == "ASCII", f"the data of {place}"
    content = _without_blank_lines(decode(data, data_place)) if is_text else data
    record = comtrade.Comtrade(ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True)
    try:
        with np.errstate(all="ignore"):
            record.read(text, content)
    except Exception as error:  # The library lets Python's own errors through, of many kinds.
        if is_text:
            table = parse_tables(data, data_place)[0]
            names = {0: "sample number", **{2 + k: c.name for k, c in enumerate(stated.analog_channels)}}
            read_columns(table, table.rows, names, [], 2 + stated.analog_count + stated.status_count)
        cause = f"are not as its configuration describes them ({str(error)[:120]!r})"
        raise InputError(f"{data_place} {cause}", Code.MALFORMED_FILE) from None
    return record


def _configuration(text: str, place: str) -> Any:
    import comtrade

    # The library reserves memory for whatever counts the file states, so they are checked first.
    if not (counts := _COUNTS.match(text)):
        cause = "is not a COMTRADE configuration, whose second line counts the channels, as in 6,6A,0D"
        raise InputError(f"{place}: {cause}", Code.MALFORMED_FILE)
    limit(max(int(count[:12]) for count in counts.groups()), MAX_RECORDING_CHANNELS, "channels", place)
    stated, lines = comtrade.Cfg(ignore_warnings=True), io.StringIO(text)
    try:
        stated.read(lines)
    except Exception:
        line = text[: lines.tell()].rstrip("\n").rpartition("\n")[2]
        cause = f"is cut short or not valid COMTRADE at the line {line[:80]!r}"
        raise InputError(f"{place}: {cause}", Code.MALFORMED_FILE) from None
    return stated


def _without_blank_lines(text: str) -> str:
    return "\n".join(line for line in text.split("\n") if line.strip())


def _with_blank_fields_filled(text: str) -> str:
    """Writers leave an analogue channel's range and transformer ratio blank. Zero stands for "not stated"."""
    counts, lines = _COUNTS.match(text), text.split("\n")
    for at, line in enumerate(lines[2 : 2 + int(counts[1][:12]) if counts else 0], 2):
        fields = line.split(",")
        fields[8:12] = [field.strip() or "0" for field in fields[8:12]]
        lines[at] = ",".join(fields)
    return "\n".join(lines)


def _channel(described: Any) -> Channel:
    """The name says most, and the fields for the phase and the unit say the rest."""
    unit = unit_symbol(described.uu).replace(".", "").strip()
    channel = parse_channel(described.name)
    kind = _KIND_OF_UNIT.get(unit, channel.kind)
    phase = parse_channel(f"v {described.ph}").axis
    # A channel named U1 is a line voltage if its phase is given as AB.
    axis = (
        phase
        if kind == "v" and len(phase or "") == 2 and len(channel.axis or "") < 2
        else channel.axis or phase
    )
    return replace(channel, kind=kind, axis=axis, unit=unit or channel.unit)


def _primary(described: Any, time_s: Floats, values: Floats, path: Path) -> Floats:
    place = f"{path}, channel {described.name[:40]!r}"
    if len(missing := np.flatnonzero(~(abs(values) < 1e15))):
        raise InputError(f"{place}, sample {missing[0] + 1}: is missing or not a number", Code.MALFORMED_FILE)
    if described.pors.lower() == "s":
        if not (0 < described.primary < 1e15 and 1e-15 < described.secondary < 1e15):
            raise InputError(
                f"{place}: holds secondary values, but no transformer ratio", Code.MALFORMED_FILE
            )
        values = values * (described.primary / described.secondary)
    if described.skew == 0 or len(time_s) < 2:
        return values
    if not abs(described.skew) * 1e-6 <= np.diff(time_s).max() < 1e15:
        raise InputError(f"{place}: its skew is longer than a sample", Code.MALFORMED_FILE)
    from scipy.interpolate import CubicSpline

    # The channel was sampled `skew` microseconds late, which would show as a phase error.
    return np.asarray(CubicSpline(time_s, values)(time_s - described.skew * 1e-6))
