"""A network as a reader gathers it: its elements, every fault in the file, and all that was left out."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, NamedTuple

from pydantic import ValidationError

from server.grid.dynamics.attaching import Generator
from server.grid.importing.units import Nameplate
from server.grid.passive import unused_name
from server.grid.topology import some_of
from shared_schema.base import Notice
from shared_schema.errors import Code, InputError, Problem
from shared_schema.grid.importing import ImportOptions
from shared_schema.limits import MAX_APPARATUS, MAX_BUSES, MAX_ELEMENTS, MAX_MAGNITUDE, MAX_PROBLEMS
from shared_schema.network import PLACEHOLDER_VENDOR, Apparatus, Branch, Bus, DcBranch, Load, Shunt, Source
from shared_schema.validation import problems_of

BusType = Literal["slack", "pv", "pq"]

_LIMITS = {"bus": MAX_BUSES, "apparatus": MAX_APPARATUS, "source": MAX_APPARATUS}
# Set points that differ by less than this were meant to be the same.
_SAME_VOLTAGE_PU = 1e-6
_BLANK = Nameplate()


class DcSide(NamedTuple):
    """A converter's DC bus and its loss, and the voltage at which it holds that bus, if it does."""

    bus: str
    loss_mw: float = 0.0
    v_pu: float | None = None


class Draft:
    """Powers are in MVA; impedances and admittances are per unit on `base_mva`."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.base_mva = 100.0
        self.nominal_hz: float | None = None
        self.buses: dict[str, Bus] = {}
        self.branches: list[Branch] = []
        self.loads: list[Load] = []
        self.shunts: list[Shunt] = []
        self.sources: list[Source] = []
        self.apparatus: list[Apparatus] = []
        self.nameplates: dict[str, Nameplate] = {}
        self.dc_buses: dict[str, Bus] = {}
        self.dc_branches: list[DcBranch] = []
        self.dc_sides: dict[str, DcSide] = {}
        # The buses that the file names as its angle reference, where no unit holds their voltage.
        self.references: list[str] = []
        # For PSS/E: each generator record's bus number, machine id, apparatus (if in service) and figures.
        self.generators: list[Generator] = []
        self.recorded: dict[str, complex] = {}
        self._dead: dict[str, Bus] = {}
        self._regulated: set[str] = set()
        self._names: dict[str, set[str]] = defaultdict(set)
        self._uses: Counter[tuple[str, str]] = Counter()
        self._notes: dict[tuple[bool, str, str], list[str]] = defaultdict(list)
        self._problems: list[Problem] = []
        self._buses_faulty = False

    @contextmanager
    def reading(self, place: str) -> Iterator[None]:
        """Keep a fault in this record, a ValueError's text among them, and go on to the next record."""
        try:
            yield
        except _FollowsFromFaultyBus:
            pass
        except ValidationError as error:
            self._problems += problems_of(error.errors(include_url=False), place)
        except InputError as error:
            if error.code == Code.TOO_LARGE:
                raise
            self._problems += error.as_problems()
        except ValueError as error:
            self._problems.append(Problem(place, str(error)))
        except ArithmeticError:
            self._problems.append(Problem(place, "a base, ratio or impedance here is zero or out of range"))
        if len(self._problems) >= MAX_PROBLEMS:
            self.check()

    def end_of_buses(self) -> None:
        """From here on, a bus that could not be read is not reported again by each element on it."""
        self._buses_faulty = bool(self._problems)

    def check(self) -> None:
        if self._problems:
            raise InputError(f"{self.source} cannot be imported", Code.MALFORMED_FILE, self._problems)

    def note(self, code: str, what: str, *names: str) -> None:
        self._notes[False, code, what].extend(names)

    def warn(self, code: str, what: str, *names: str) -> None:
        self._notes[True, code, what].extend(names)

    def notices(self, *, warnings: bool) -> list[Notice]:
        return [
            Notice(code=code, message=f"{what}: {some_of(names, MAX_PROBLEMS)}" if names else what)
            for (warning, code, what), names in self._notes.items()
            if warning == warnings
        ]

    def findings(self) -> Iterator[tuple[bool, str, str, list[str]]]:
        """Each note: whether it is a warning, its code, what it says, and of which elements."""
        return ((*key, names) for key, names in self._notes.items())

    def state_base(self, stated_mva: float | None, options: ImportOptions) -> None:
        """For a format that may leave the base power out."""
        if stated_mva is None and options.base_mva is None:
            what = f"The file gives no base power, so {self.base_mva:g} MVA is assumed (see --base-mva)"
            self.warn("base-assumed", what)
        self.set_base((options.base_mva or self.base_mva) if stated_mva is None else stated_mva)

    def set_base(self, base_mva: float) -> None:
        if not 0 < base_mva < math.inf:
            raise InputError(f"{self.source}: the base power must be positive, not {base_mva:g}")
        self.base_mva = base_mva

    def bus(self, name: str) -> Bus:
        if found := self.buses.get(name) or self._dead.get(name):
            return found
        raise _FollowsFromFaultyBus if self._buses_faulty else ValueError(f"there is no bus {name[:40]!r}")

    def add_bus(
        self,
        name: str,
        kind: BusType = "pq",
        voltage: complex = 1.0,
        kv: float = 0.0,
        *,
        live: bool = True,
        part_of: str | None = None,
    ) -> None:
        """`voltage` is the file's record of it, or zero. A `kv` of zero is none."""
        if name in self._names["bus"]:
            raise ValueError(f"bus {name[:40]!r} is given twice")
        self.new_name("bus", name)
        polar = {
            "v_pu": round(abs(voltage), 14) or 1.0,
            "angle_deg": round(math.degrees(cmath.phase(voltage)), 12),
        }
        bus = Bus(id=name, type=kind, kv=kv or None, part_of=part_of, **polar)
        (self.buses if live else self._dead)[name] = bus
        if not live:
            self.note("out-of-service", "Out of service, so left out", f"bus {name}")
        elif voltage and part_of is None:
            self.recorded[name] = voltage

    def add_inner_bus(self, of: str, where: str, voltage: complex = 0.0, kv: float = 0.0) -> str:
        """A bus within the line or transformer `of`, such as its star point."""
        self.add_bus(name := self.free_bus_name(f"{of}-{where}"), "pq", voltage, kv, part_of=of)
        return name

    def add_open_end(self, of: str, where: str) -> str:
        self.note("open-end", "Open at an end, and energised from the rest", of)
        return self.add_inner_bus(of, f"open-at-{where}")

    def free_bus_name(self, wanted: str) -> str:
        return unused_name(wanted, self._names["bus"])

    def set_slack(self, bus: str, v_pu: float, angle_deg: float) -> None:
        self._hold(self.buses[bus], v_pu)
        self.buses[bus] = Bus.model_validate(
            {**dict(self.buses[bus]), "type": "slack", "angle_deg": angle_deg}
        )

    def add_branch(
        self,
        name: str,
        ends: tuple[str, str],
        impedance: complex,
        shunts: tuple[complex, complex] = (0, 0),
        ratio: tuple[float, float] = (1.0, 0.0),
        *,
        xc: float = 0.0,
        live: bool = True,
        part_of: str | None = None,
    ) -> None:
        """`ratio` is the tap and the shift in degrees. `shunts` are at each end, on the inner side of it."""
        if not self.in_service(f"branch {name}", live, *ends):
            return
        name, (tap, shift_deg) = self.new_name("branch", name), ratio
        charging = max(0.0, min(shunts[0].imag, shunts[1].imag))
        fields = {"r": impedance.real, "x": impedance.imag, "b": 2 * charging, "xc": xc, "part_of": part_of}
        self.branches.append(
            Branch.model_validate(
                {"id": name, "from": ends[0], "to": ends[1], "tap": tap, "shift_deg": shift_deg, **fields}
            )
        )
        self.add_shunt(f"{name}-from", ends[0], (shunts[0] - 1j * charging) / tap**2, part_of=part_of or name)
        self.add_shunt(f"{name}-to", ends[1], shunts[1] - 1j * charging, part_of=part_of or name)

    def add_load(self, name: str, bus: str, power: complex, *, live: bool = True) -> None:
        if power and self.in_service(f"load {name}", live, bus):
            self.loads.append(
                Load(id=self.new_name("load", name), bus=bus, p_mw=power.real, q_mvar=power.imag)
            )

    def add_shunt(
        self, name: str, bus: str, y: complex, *, live: bool = True, part_of: str | None = None
    ) -> None:
        if y and self.in_service(f"shunt {name}", live, bus):
            self.shunts.append(
                Shunt(id=self.new_name("shunt", name), bus=bus, g=y.real, b=y.imag, part_of=part_of)
            )

    def add_source(
        self, name: str, bus: str, impedance: complex = 0, p_mw: float = 0.0, v_pu: float | None = None
    ) -> None:
        if self.in_service(f"source {name}", True, bus):
            name = self.new_name("source", name)
            self.sources.append(Source(id=name, bus=bus, r=impedance.real, x=impedance.imag, p_mw=p_mw))
            self._hold(self.buses[bus], self.buses[bus].v_pu if v_pu is None else v_pu)

    def add_unit(
        self,
        name: str,
        bus: str,
        power: complex,
        v_pu: float | None = None,
        q_range: tuple[float, float] = (-math.inf, math.inf),
        plate: Nameplate = _BLANK,
        *,
        live: bool = True,
    ) -> str | None:
        """Returns its id, if it is in service. It holds its bus at `v_pu`, or else keeps its P and Q."""
        if not self.in_service(f"generator {name}", live, bus):
            return None
        name = self.new_name("apparatus", name)
        if q_range[0] > q_range[1]:
            self.warn("reactive-limits", "Reactive limits are the wrong way round, so left out", name)
            q_range = (-math.inf, math.inf)
        # Some tools write the largest double for "no limit".
        low, high = (limit if abs(limit) < MAX_MAGNITUDE else None for limit in q_range)
        fields = {"p_mw": power.real, "q_mvar": power.imag, "q_min_mvar": low, "q_max_mvar": high}
        self.apparatus.append(
            Apparatus.model_validate(
                {
                    "id": name,
                    "bus": bus,
                    "vendor": PLACEHOLDER_VENDOR,
                    "regulating": v_pu is not None,
                    "technology": plate.technology,
                    "rating_mva": plate.rating_mva(power, q_range, self.base_mva),
                    **fields,
                }
            )
        )
        self.nameplates[name] = plate
        if v_pu is not None:
            self._hold(self.buses[bus], v_pu)
        return name

    def add_dc_bus(self, wanted: str, kv: float) -> str:
        name = self.new_name("bus", wanted)
        self.dc_buses[name] = Bus(id=name, type="pq", kind="dc", kv=kv)
        return name

    def add_dc_branch(self, name: str, ends: Sequence[str], r_ohm: float) -> None:
        fields = {"id": self.new_name("branch", name), "from": ends[0], "to": ends[1], "r_ohm": r_ohm}
        self.dc_branches.append(DcBranch.model_validate(fields))

    def add_dc_link(self, name: str, kv: float, r_ohm: float, losses_mw: dict[str, float]) -> None:
        """`losses_mw` is by converter, and the second holds the voltage. With no `r_ohm` they share a bus."""
        if not kv > 0:
            self.warn("dc-link", "A DC link has no voltage in the file, so its ends stand apart", name)
            return
        if r_ohm:
            buses = [self.add_dc_bus(f"{unit}-dc", kv) for unit in losses_mw]
            self.add_dc_branch(name, buses, r_ohm)
        else:
            buses = [self.add_dc_bus(f"{name}-dc", kv)] * 2
        for (unit, loss_mw), bus, v_pu in zip(losses_mw.items(), buses, (None, 1.0), strict=True):
            self.dc_sides[unit] = DcSide(bus, loss_mw, v_pu)

    def in_service(self, what: str, live: bool, *buses: str) -> bool:
        """Whether the element and its buses are; if not, it is listed."""
        known = [self.bus(name).id for name in buses]
        if live and all(name in self.buses for name in known):
            return True
        self.note("out-of-service", "Out of service, so left out", what)
        return False

    def new_name(self, kind: str, wanted: str) -> str:
        """`wanted`, numbered if another of its kind has it."""
        taken = self._names[kind]
        if len(taken) >= (limit := _LIMITS.get(kind, MAX_ELEMENTS)):
            raise InputError(f"{self.source}: has more than {limit} of the kind '{kind}'", Code.TOO_LARGE)
        self._uses[kind, wanted] += 1
        count = self._uses[kind, wanted]
        taken.add(name := unused_name(wanted if count == 1 else f"{wanted}_{count}", taken))
        return name

    def _hold(self, bus: Bus, v_pu: float) -> None:
        if bus.id not in self._regulated:
            self._regulated.add(bus.id)
            kind = "pv" if bus.type == "pq" else bus.type
            self.buses[bus.id] = Bus.model_validate({**dict(bus), "type": kind, "v_pu": v_pu})
        elif abs(bus.v_pu - v_pu) > _SAME_VOLTAGE_PU:
            self.warn(
                "set-points-differ", "Units ask for different voltages; the first is held at bus", bus.id
            )


class _FollowsFromFaultyBus(Exception):
    pass


def phasor(magnitude: float, angle_deg: float) -> complex:
    if not 0 <= magnitude < math.inf or not math.isfinite(angle_deg):
        raise ValueError(f"{magnitude:g} pu at {angle_deg:g}° is not a voltage")
    return cmath.rect(magnitude, math.radians(angle_deg))
