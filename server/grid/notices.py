"""What every result must say of its network: what the import changed, and where the model stops holding."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from server.grid.line_limits import LINE_ERROR, line_limits_hz
from server.grid.topology import some_of
from shared_schema.base import Band, Notice
from shared_schema.network import GRID_FOLLOWING, Apparatus, Network, StandInKind

_NAMES_SHOWN = 8


class NetworkNotices(NamedTuple):
    warnings: list[Notice]
    assumptions: list[Notice]


def network_notices(network: Network, band: Band, stood_in: Collection[str] = ()) -> NetworkNotices:
    """For an analysis of `network` over `band`, in which the apparatus `stood_in` use their stand-ins.

    The messages name any part of the network, so they are for the operator alone.
    """
    found = NetworkNotices([], [])
    for note in network.import_notes or ():
        notice = Notice(code=note.code, message=f"When the network was imported: {note.message}")
        (found.warnings if note.warning else found.assumptions).append(notice)
    # In a network written by hand, a π section is the circuit that its author meant.
    if network.import_notes is not None:
        found.warnings.extend(long_lines(network, band.high_hz))
    found.warnings.extend(converters_as_machines(network, stood_in))
    found.warnings.extend(_assumed_converters(network, stood_in))
    return found


def long_lines(network: Network, top_hz: float, most: int = _NAMES_SHOWN) -> Iterator[Notice]:
    scanned = {name for unit in network.apparatus for name in unit.replaces}
    lines = [branch for branch in network.branches if branch.id not in scanned]
    if limits := line_limits_hz(lines, network.nominal_hz, top_hz):
        names = [f"{name} (holds to {limit_hz:.0f} Hz)" for name, limit_hz in limits.items()]
        message = (
            f"Modes between {min(limits.values()):.0f} and {top_hz:.5g} Hz may be wrong or missing, since "
            f"one π section is over {LINE_ERROR:.0%} in error there for some lines. Importing with "
            f"--split-lines-hz {top_hz:.0f} divides those that have no tap or series capacitor. "
            f"The lines are {some_of(names, most)}"
        )
        yield Notice(code="long-line", message=message)


def converters_as_machines(network: Network, stood_in: Collection[str]) -> Iterator[Notice]:
    units = _standing_in(network, stood_in, "source", "generic")
    if names := [unit.id for unit in units if unit.technology in GRID_FOLLOWING]:
        message = (
            "These converters have the stand-in of a machine, which strengthens the grid around them. "
            f"Unless they are grid-forming, the verdict is optimistic: {some_of(names)}"
        )
        yield Notice(code="converter-as-machine", message=message)


def _assumed_converters(network: Network, stood_in: Collection[str]) -> Iterator[Notice]:
    if names := [unit.id for unit in _standing_in(network, stood_in, "grid-following")]:
        message = (
            "These converters have a stand-in that is tuned with caution. The real ones may interact with "
            f"their neighbours, so the verdict may be optimistic until they have spectra: {some_of(names)}"
        )
        yield Notice(code="converter-stand-in", message=message)


def _standing_in(network: Network, stood_in: Collection[str], *kinds: StandInKind) -> list[Apparatus]:
    assumed = set(stood_in)
    return [u for u in network.apparatus if u.id in assumed and u.stand_in and u.stand_in.kind in kinds]
