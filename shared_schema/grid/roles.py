"""Which port of an apparatus takes its power from the power flow, and which takes the balance.

The powers that the ports generate sum to −`loss_mw`. A port on a slack bus takes what the power flow gives
it, and the one other port with no `p_mw` takes the balance. A slack bus may hold more than one thing, as the
DC bus of a back-to-back link does. A port there then gives way to the others if its own apparatus already
fixes its power.
"""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shared_schema.network import Apparatus, Network


@dataclass(frozen=True)
class PortRoles:
    """Port ids: those that supply a slack bus, and those left to take the balance, which must be one."""

    slack: tuple[str, ...]
    balance: tuple[str, ...]

    @property
    def fault(self) -> str | None:
        """What is wrong with the apparatus's power balance, as the end of a sentence that names it."""
        if len(self.balance) > 1:
            return (
                f"has no power balance: ports {', '.join(self.balance)} have no p_mw and supply no slack "
                "bus. Give p_mw for all but one of them"
            )
        if self.balance:
            return None
        given = f", or supplies a slack bus ({', '.join(self.slack)})" if self.slack else ""
        return (
            f"has its power balance stated twice: every port has a p_mw{given}. "
            "Leave p_mw out at one port that is not on a slack bus, so that it takes the balance"
        )


def port_roles(network: "Network") -> dict[str, PortRoles]:
    """For each apparatus with several ports, unless branches stand for it in the power flow."""
    joining = [unit for unit in network.apparatus if unit.ports and len(unit.ports) > 1 and not unit.replaces]
    if not joining:
        return {}
    sourced = {source.bus for source in network.sources}
    slacks = {bus.id: bus.kind for bus in network.buses if bus.type == "slack" and bus.id not in sourced}
    holders = Counter(bus for unit in network.apparatus if unit.can_regulate for bus in unit.buses)

    def roles(unit: "Apparatus") -> PortRoles:
        ports = unit.ports or []
        able = [port for port in ports if unit.can_regulate and port.bus in slacks]
        slack = [port.id for port in able if holders[port.bus] == 1]
        balance = [port.id for port in ports if port.p_mw is None and port.id not in slack]
        # An AC bus that is shared usually has a machine to supply it, so DC ports are asked first.
        for port in sorted(able, key=lambda port: slacks[port.bus] == "ac"):
            if len(balance) > 1 and port.id in balance:
                balance.remove(port.id)
                slack.append(port.id)
        return PortRoles(tuple(slack), tuple(balance))

    return {unit.id: roles(unit) for unit in joining}
