"""Restates the figures that suit a power flow but, read as circuit elements, would generate energy.

A negative resistance or inductance has a growing response of its own, which would be reported as an
instability of the grid.
"""

from collections import defaultdict
from collections.abc import Container

from server.grid.topology import some_of
from shared_schema.base import Notice
from shared_schema.limits import MAX_NAME_LENGTH, MAX_PROBLEMS
from shared_schema.network import PLACEHOLDER_VENDOR, Apparatus, Branch, Network, Shunt, StandIn, StandInKind

# A branch needs some impedance, so one with nothing but a negative resistance keeps this.
_RESIDUAL_PU = 1e-9


def passive_network(network: Network) -> tuple[Network, list[Notice]]:
    """The network to analyse, and what was assumed to get it. An ordinary network comes back as it is.

    In the result no r, g, charging or load's P is negative. An x is negative only in a leg of a star that
    is inductive as a whole.
    """
    notices = []
    for step in (
        restate_negative_loads,
        restate_negative_reactances,
        _charging_as_shunts,
        _without_negative_losses,
    ):
        network, found = step(network)
        notices += found
    return network, notices


def restate_negative_loads(
    network: Network, kind: StandInKind = "constant-power"
) -> tuple[Network, list[Notice]]:
    """A load that generates becomes an apparatus with a stand-in. The power flow is unchanged."""
    generating = [load for load in network.loads if load.p_mw < 0]
    if not generating:
        return network, []
    taken = {unit.id for unit in network.apparatus}
    units = list(network.apparatus)
    for load in generating:
        taken.add(name := unused_name(load.id, taken))
        units.append(
            Apparatus(
                id=name,
                bus=load.bus,
                vendor=PLACEHOLDER_VENDOR,
                p_mw=-load.p_mw,
                q_mvar=-load.q_mvar + 0.0,
                regulating=False,
                stand_in=StandIn(kind=kind),
            )
        )
    loads = [load for load in network.loads if load.p_mw >= 0]
    what = f"Loads of negative power are taken as apparatus with a {kind} stand-in"
    notices = _notice("negative-load", what, [load.id for load in generating])
    return network.model_copy(update={"loads": loads, "apparatus": units}), notices


def restate_negative_reactances(network: Network) -> tuple[Network, list[Notice]]:
    """A negative x becomes a series capacitor, unless it is a leg of a star. The power flow is unchanged."""
    negative = [branch for branch in network.branches if branch.x < 0]
    if not negative:
        return network, []
    legs = _star_legs(network)
    branches = [
        branch.model_copy(update={"x": 0.0, "xc": branch.xc - branch.x})
        if branch.x < 0 and branch.id not in legs
        else branch
        for branch in network.branches
    ]
    names = [branch.id for branch in negative if branch.id not in legs]
    notices = _notice("negative-reactance", "Negative reactances are taken as series capacitors", names)
    return network.model_copy(update={"branches": branches}), notices


def unused_name(wanted: str, taken: Container[str]) -> str:
    name, count = wanted, 1
    while name in taken:
        count += 1
        name = f"{wanted[: MAX_NAME_LENGTH - len(str(count)) - 1]}_{count}"
    return name


def _star_legs(network: Network) -> set[str]:
    """The negative legs of three-winding transformers' equivalent stars.

    With nothing else at the star point the leg currents sum to zero, and Σ x·i² stays positive as long as
    one leg alone is negative and Σ 1/x < 0. Such a leg is a true inductance, and no capacitor.
    """
    used = {e.bus for kind in (network.loads, network.shunts, network.sources) for e in kind}
    used.update(bus for unit in network.apparatus for bus in unit.buses)
    inner = {bus.id for bus in network.buses if bus.part_of}
    legs: dict[str, list[tuple[Branch, float]]] = defaultdict(list)
    for branch in network.branches:
        if branch.b:
            used.update((branch.from_bus, branch.to_bus))
        legs[branch.from_bus].append((branch, branch.x * branch.tap**2))
        legs[branch.to_bus].append((branch, branch.x))
    found: set[str] = set()
    spent: set[str] = set()
    for bus, star in legs.items():
        negative = [branch.id for branch, x in star if x < 0]
        names = [branch.id for branch, _ in star]
        # Between just two branches it is a series capacitor, unless the third winding is out of service.
        if (
            bus in used
            or (len(star) < 3 and bus not in inner)
            or len(negative) != 1
            or not spent.isdisjoint(names)
        ):
            continue
        if all(x for _, x in star) and sum(1 / x for _, x in star) < 0:
            found.update(negative)
            spent.update(names)
    return found


def _charging_as_shunts(network: Network) -> tuple[Network, list[Notice]]:
    """Negative charging, such as a transformer's magnetising current, is an inductor at each end."""
    inductive = [branch for branch in network.branches if branch.b < 0]
    if not inductive:
        return network, []
    taken = {shunt.id for shunt in network.shunts}
    shunts = list(network.shunts)
    for branch in inductive:
        for bus, b in ((branch.from_bus, branch.b / 2 / branch.tap**2), (branch.to_bus, branch.b / 2)):
            taken.add(name := unused_name(branch.id, taken))
            shunts.append(Shunt.model_construct(id=name, bus=bus, g=0.0, b=b))
    branches = [
        branch.model_copy(update={"b": 0.0}) if branch.b < 0 else branch for branch in network.branches
    ]
    return network.model_copy(update={"branches": branches, "shunts": shunts}), []


def _without_negative_losses(network: Network) -> tuple[Network, list[Notice]]:
    names = [branch.id for branch in network.branches if branch.r < 0]
    names += [shunt.id for shunt in network.shunts if shunt.g < 0]
    if not names:
        return network, []
    branches = [
        branch.model_copy(update={"r": _RESIDUAL_PU if branch.x == branch.xc else 0.0})
        if branch.r < 0
        else branch
        for branch in network.branches
    ]
    shunts = [shunt.model_copy(update={"g": 0.0}) if shunt.g < 0 else shunt for shunt in network.shunts]
    notices = _notice("negative-resistance", "Negative resistances and conductances are taken as zero", names)
    return network.model_copy(update={"branches": branches, "shunts": shunts}), notices


def _notice(code: str, what: str, names: list[str]) -> list[Notice]:
    return [Notice(code=code, message=f"{what}: {some_of(names, MAX_PROBLEMS)}")] if names else []
