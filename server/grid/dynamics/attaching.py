"""Gives each generator of a RAW file its records from a .dyr file, and accounts for every other record."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pydantic import ValidationError

from server.grid.dynamics.declaring import Model, Role
from server.grid.dynamics.diagram import ON_LIMIT
from server.grid.dynamics.dyr import MAX_BYTES, Entry, parse_dyr
from server.grid.dynamics.linearising import LinearUnit
from server.grid.dynamics.units import MODELS, why_idle
from shared_io.numbers import parse_real
from shared_io.text import decode
from shared_schema.base import Notice
from shared_schema.errors import Code, InputError, Problem
from shared_schema.grid.dynamics import MAX_UNIT_RECORDS, DynamicRecord, Dynamics, StepUp
from shared_schema.limits import MAX_MAGNITUDE
from shared_schema.submission import OperatingPoint

# Before version 34 these were user models, whose values follow their name and six counts.
_USER_MODELS = {"REGCAU1": "REGCA1", "REECAU1": "REECA1", "REECBU1": "REECB1", "REPCAU1": "REPCA1"}
_USER_MODEL_COUNTS = 6
# Fields that name a second machine or a circuit. They may be text, and no model uses them.
_LABELS = {("IEEEG1", "M"), ("REPCA1", "CKT")}
# Fields that name a bus to measure at. Zero is the unit's own.
_MEASURED_BUSES = ("IB", "IB1", "IB2", "BUSR")
# The families of PSS/E's models for converters, wind turbines, batteries and static compensators.
_INVERTER = re.compile(r"REGC|REGF|REEC|REPC|WT[1-4]|W4G|GEWT|PV[GE]|DERA|CSVGN|CSTA|CBEST|CSMEST")
# Models of loads, lines and the like, whose third field is no machine's id.
_NOT_OF_A_MACHINE = re.compile(r"(CLOD|CIM[56W]|CMLD|IEEL|LDFR|ACMT|EXTL|L[DV]S[H3T]|DLSH|UVUF)\w*|USRLOD")
# Where records are tried out if the power flow has no solution, as a share of the rating.
_TRIAL_LOADING = 0.5


@dataclass(frozen=True)
class Generator:
    """A generator's record in the RAW file. `apparatus` is its id in the network, or None if it is not there.

    `impedance` (ZR + jZX) and `step_up` (RT + jXT) are per unit on `base_mva` (MBASE).
    """

    bus: str
    id: str
    apparatus: str | None
    base_mva: float
    impedance: complex = 0
    step_up: complex = 0
    step_up_tap: float = 1.0


@dataclass(frozen=True)
class Attached:
    """`dynamics` is by apparatus. `inverters` are those whose records, read or not, are an inverter's."""

    dynamics: dict[str, Dynamics]
    inverters: set[str]
    warnings: list[Notice]
    notices: list[Notice]


@dataclass(frozen=True)
class _Record:
    line: int
    model: str
    bus: str
    id: str
    values: list[str]

    def __str__(self) -> str:
        return f"{self.model} at bus {self.bus}, id {self.id} (line {self.line})"


@dataclass
class _Account:
    """The faults found, and each record that is not used under its cause."""

    source: str
    problems: list[Problem]
    unread: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    harmless: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def fault(self, line: int, cause: str) -> None:
        self.problems.append(Problem(f"{self.source}, line {line}", cause))


def attach_records(
    data: bytes,
    source: str,
    generators: Sequence[Generator],
    system_mva: float,
    flow: Mapping[str, OperatingPoint] | None = None,
    nominal_hz: float = 60.0,
) -> Attached:
    """`flow` holds the solved points, at which the controllers on a limit are listed.

    Raises InputError with every fault found.
    """
    if len(data) > MAX_BYTES:
        raise InputError(f"{source}: is larger than the limit of {MAX_BYTES // 2**20} MiB", Code.TOO_LARGE)
    entries, problems = parse_dyr(decode(data, source), source)
    account = _Account(source, problems)
    owned = _by_generator(entries, generators, account)
    found, inverters, notes = {}, set(), list[Notice]()
    for generator, records in owned.items():
        name = generator.apparatus or ""
        if any(_INVERTER.match(record.model) for record in records):
            inverters.add(name)
        if dynamics := _dynamics(generator, records, system_mva, account):
            found[name] = dynamics
            trial = OperatingPoint(p_mw=_TRIAL_LOADING * dynamics.base_mva, q_mvar=0.0, v_pu=1.0)
            try:
                unit = LinearUnit(name, dynamics, flow[name] if flow else trial, nominal_hz)
                notes += unit.notices if flow else ()
            except InputError as error:
                account.fault(records[0].line, error.message)
    if account.problems:
        raise InputError(f"{source} cannot be imported", Code.MALFORMED_FILE, account.problems)
    warnings = _listed("records-not-read", account.unread) + [n for n in notes if n.code == ON_LIMIT]
    if bare := [g.apparatus for g in generators if g.apparatus and g.apparatus not in found]:
        message = f"These have no machine or converter record that is read: {', '.join(bare)}"
        warnings.append(Notice(code="no-dynamics", message=message))
    notices = _listed("records-unused", account.harmless) + [n for n in notes if n.code != ON_LIMIT]
    return Attached(found, inverters, warnings, notices)


def _listed(code: str, groups: Mapping[str, list[str]]) -> list[Notice]:
    return [Notice(code=code, message=f"{cause}: {'; '.join(items)}") for cause, items in groups.items()]


def _shown(text: str, most: int = 20) -> str:
    return "".join(c if c.isprintable() else "?" for c in text[:most])


def _record(entry: Entry) -> _Record:
    bus, model, unit_id, *values = [*entry.fields, ""] if len(entry.fields) < 3 else entry.fields
    model = model.upper()
    if model == "USRMDL" and values and values[0]:
        model = values[0].upper()
        if model in _USER_MODELS:
            model, values = _USER_MODELS[model], values[1 + _USER_MODEL_COUNTS :]
    return _Record(entry.line, _shown(model), str(int(bus)), _shown(unit_id.upper()) or "1", values)


def _by_generator(
    entries: Sequence[Entry], generators: Sequence[Generator], account: _Account
) -> dict[Generator, list[_Record]]:
    """The records of each generator that is in the network."""
    known: dict[tuple[str, str], list[Generator]] = defaultdict(list)
    for generator in generators:
        known[generator.bus, generator.id.strip().upper() or "1"].append(generator)
    owned: dict[Generator, list[_Record]] = defaultdict(list)
    matched = False
    for entry in entries:
        if not entry.is_record:
            text = f"{_shown(' '.join(entry.fields[:12]), 40)!r} (line {entry.line})"
            account.unread["Text that is not a record of a bus is not read"].append(text)
            continue
        record = _record(entry)
        owners = [] if _NOT_OF_A_MACHINE.fullmatch(record.model) else known.get((record.bus, record.id), [])
        matched |= bool(owners)
        if len(live := [owner for owner in owners if owner.apparatus]) > 1:
            account.fault(record.line, f"the RAW file has two generators {record.id} at bus {record.bus}")
        elif live:
            owned[live[0]].append(record)
        elif owners:
            account.harmless["Records of generators that are out of service are unused"].append(str(record))
        elif record.model in MODELS:
            account.unread["Records of generators that the RAW file lacks are not read"].append(str(record))
        else:
            account.unread[f"The model {record.model} is not read"].append(str(record))
    if not matched and not account.problems:
        cause = "has no record of any generator in the RAW file; is it the .dyr file of this case?"
        raise InputError(f"{account.source}: {cause}", Code.MALFORMED_FILE)
    return owned


def _dynamics(
    generator: Generator, records: Sequence[_Record], system_mva: float, account: _Account
) -> Dynamics | None:
    faults = len(account.problems)
    chosen = _by_role(records, account)
    present = {role: MODELS[record.model] for role, (record, _) in chosen.items()}
    used, left_out = [], [record.model for record in records if record.model not in MODELS]
    for role, (record, values) in chosen.items():
        if cause := why_idle(role, present):
            account.unread[f"Records are not read where {cause}"].append(str(record))
            left_out.append(record.model)
        else:
            used.append(DynamicRecord(model=record.model, parameters=values))
    if not used or len(account.problems) > faults:
        return None
    # A converter's source impedance is a device of the phasor solution, and no part of its model.
    impedance = complex(generator.impedance if "machine" in present else 0)
    step_up = complex(generator.step_up)
    try:
        return Dynamics(
            base_mva=generator.base_mva or system_mva,
            records=sorted(used, key=lambda r: MODELS[r.model].role not in ("machine", "converter")),
            r=impedance.real,
            x=impedance.imag if present.get("machine") is MODELS["GENCLS"] else 0.0,
            step_up=StepUp(r=step_up.real, x=step_up.imag, tap=generator.step_up_tap or 1.0)
            if step_up
            else None,
            left_out=list(dict.fromkeys(left_out))[:MAX_UNIT_RECORDS],
        )
    except ValidationError:
        cause = "its MBASE, ZR, ZX, RT, XT or GTAP in the RAW file is negative or out of range"
        account.fault(records[0].line, f"{generator.apparatus} cannot take these records, since {cause}")
        return None


def _by_role(records: Sequence[_Record], account: _Account) -> dict[Role, tuple[_Record, dict[str, float]]]:
    chosen: dict[Role, tuple[_Record, dict[str, float]]] = {}
    for record in records:
        if (model := MODELS.get(record.model)) is None:
            account.unread[f"The model {record.model} is not read"].append(str(record))
            continue
        try:
            values = _values(model, record)
        except ValueError as error:
            account.fault(record.line, str(error))
            continue
        first, first_values = chosen.setdefault(model.role, (record, values))
        if (first.model, first_values) != (record.model, values):
            cause = (
                f"the unit already has a {model.role} record, {first.model} on line {first.line}; remove one"
            )
            account.fault(record.line, cause)
        elif first is not record:
            account.harmless["Records that repeat an earlier one exactly are unused"].append(str(record))
    return chosen


def _values(model: Model, record: _Record) -> dict[str, float]:
    if len(record.values) != len(model.fields):
        raise ValueError(
            f"{model.name} takes {len(model.fields)} values after the id, but this record has "
            f"{len(record.values)}. They are {' '.join(model.fields)}, with decimal points and a closing /"
        )
    values = {}
    for name, text in zip(model.fields, record.values, strict=True):
        try:
            values[name] = 0.0 if (model.name, name) in _LABELS else parse_real(text)
        except ValueError as error:
            raise ValueError(f"{name} of {model.name}, {_shown(text)!r}, {error}") from None
        if abs(values[name]) > MAX_MAGNITUDE:
            raise ValueError(f"{name} of {model.name} is beyond {MAX_MAGNITUDE:g}")
        if name in _MEASURED_BUSES and values[name] == int(record.bus):
            values[name] = 0.0
    return values
