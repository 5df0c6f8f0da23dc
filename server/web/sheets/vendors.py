"""A study's vendors: what each one owns, whether it can sign in, and what it has yet to send."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from shared_schema.messages import TokenInfo
from shared_schema.network import PLACEHOLDER_VENDOR
from shared_schema.study import ApparatusStatus

Access = Literal["active", "invited", "uninvited", "unknown"]


@dataclass(frozen=True)
class VendorRow:
    name: str
    units: Sequence[ApparatusStatus]
    access: Access

    @property
    def outstanding(self) -> list[str]:
        return [unit.apparatus for unit in self.units if unit.state == "owed"]

    @property
    def open_requests(self) -> int:
        return sum(unit.open_requests for unit in self.units)


def vendor_rows(apparatus: Sequence[ApparatusStatus], tokens: Sequence[TokenInfo] | None) -> list[VendorRow]:
    """Those that have yet to send data come first. `tokens` is None if the reader may not know of them."""
    owned: dict[str, list[ApparatusStatus]] = defaultdict(list)
    for unit in apparatus:
        if unit.vendor != PLACEHOLDER_VENDOR and not unit.passive:
            owned[unit.vendor].append(unit)
    rows = [VendorRow(name, units, _access(name, tokens)) for name, units in owned.items()]
    return sorted(rows, key=lambda row: (not row.outstanding, row.name))


def lacks_a_vendor(unit: ApparatusStatus) -> bool:
    """Whether nothing stands for it and nobody can be asked, so that it needs a stand-in."""
    return unit.state == "owed" and unit.vendor == PLACEHOLDER_VENDOR and not unit.passive


def _access(vendor: str, tokens: Sequence[TokenInfo] | None) -> Access:
    if tokens is None:
        return "unknown"
    now = datetime.now(UTC)
    live = [t for t in tokens if t.vendor == vendor and not t.revoked_at and t.expires_at > now]
    if any(not token.invited for token in live):
        return "active"
    return "invited" if live else "uninvited"
