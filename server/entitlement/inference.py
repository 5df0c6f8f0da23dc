"""What a vendor could infer from a view or a kit, in plain words for the operator who is to release it."""

from collections.abc import Iterator, Set

from shared_schema.disclosed.kit import Kit
from shared_schema.disclosed.view import VendorView
from shared_schema.network import Network


def could_infer(vendor: str, view: VendorView, network: Network, earlier_releases: int) -> list[str]:
    """`earlier_releases` counts the study's other releases that showed this vendor a mode."""
    sentences = list(_of_modes(vendor, view, network, earlier_releases))
    if not view.modes:
        sentences.append(
            f"{vendor} sees no mode, so it gets no measurement of the grid or of another party's tuning."
        )
    if any(f.verdict != "pass" and f.frequency_hz is None and f.measured is None for f in view.findings):
        sentences.append(
            "It learns that a rule is not met for its apparatus, without the figures behind that."
        )
    if any(need.band for need in view.needs):
        sentences.append("It learns in which decades of frequency its own data keep the verdict open.")
    if scenarios := {mode.scenario for mode in view.modes if mode.scenario}:
        sentences.append(
            f"It can count the scenarios that show it a mode ({len(scenarios)}), but not tell what they are."
        )
    return sentences


def kit_discloses(vendor: str, kit: Kit, network: Network) -> list[str]:
    """What a pre-check kit gives away, which is far more than a view does."""
    errors = [equivalent.error for equivalent in kit.equivalents]
    sentences = [
        f"{vendor} learns the grid's impedance at {kit.apparatus}'s own ports from {kit.band.low_hz:g} to "
        f"{kit.band.high_hz:g} Hz, to about {min(errors):.0%}. That gives the grid's strength and its main "
        "resonances, which is far more than a view gives."
    ]
    if len(errors) > 1:
        sentences.append(
            f"It gets that impedance for {len(errors)} cases, and sees how they differ. It is not told what "
            "they are, and learns no operating point that its requests do not show."
        )
    if neighbours := neighbours_of(vendor, {kit.apparatus}, network):
        sentences.append(
            f"Other vendors' apparatus lie on the same bus or one branch away: {', '.join(neighbours)}. "
            f"They are not named, but they shape that impedance. If {vendor} knows their type, it can "
            "estimate their spectra and their controllers' bandwidths. Ask their vendors before you release "
            "this kit."
        )
    else:
        sentences.append(
            "No other vendor's apparatus lies on the same bus or one branch away. Those further off still "
            "shape the impedance, but less."
        )
    sentences.append(
        "It learns the limits on damping in the study's rules. No bus, branch or party is named."
    )
    return sentences


def _of_modes(vendor: str, view: VendorView, network: Network, earlier_releases: int) -> Iterator[str]:
    if not view.modes:
        return
    count = f"{len(view.modes)} mode{'s' if len(view.modes) > 1 else ''}"
    yield (
        f"{vendor} sees {count}. Each is a measurement of the rest of the grid's impedance, at that mode's "
        "frequency, as seen from the vendor's own terminals."
    )
    if any(mode.eigenvalue.re > 0 for mode in view.modes):
        yield "It learns that a mode grows, and so that the grid may be unstable in that case."
    protected = view.figures == "protected"
    if protected:
        spreads = [100 * mode.damping_error() for mode in view.modes]
        yield (
            f"The figures are protected: a damping ratio may be off by up to {max(spreads):.2g} percentage "
            "points, and the factors are blurred too. They show which way to retune, but give only a rough "
            "idea of the grid."
        )
    else:
        yield (
            "The figures are not blurred, so a few releases give that impedance to within a few percent. "
            "Rounding or withholding the factor does little to prevent it. Set policy.figures=protected to "
            "blur them."
        )
    seen = {participant.apparatus for mode in view.modes for participant in mode.participants}
    if neighbours := neighbours_of(vendor, seen, network):
        risk = (
            "could narrow down their tuning, the more so the more it already knows of them and of the network"
            if protected
            else "could work out their controllers' bandwidths from this one view"
        )
        yield (
            f"Other vendors' apparatus lie on the same bus or one branch away: {', '.join(neighbours)}. "
            f"{vendor} is not told of them, but if it knows their type it {risk}."
        )
    if earlier_releases:
        yield f"It can combine this with other releases that showed it modes ({earlier_releases})."


def neighbours_of(vendor: str, seen: Set[str], network: Network) -> list[str]:
    """Other vendors' apparatus on the buses of the apparatus `seen`, or one branch away."""
    buses = {bus for unit in network.apparatus if unit.id in seen for bus in unit.buses}
    ends = [{branch.from_bus, branch.to_bus} for branch in network.all_branches]
    # A black-box line or cable joins its buses as a branch does.
    ends += [set(unit.buses) for unit in network.apparatus if unit.passive]
    near = buses.union(*(pair for pair in ends if pair & buses))
    others = (unit for unit in network.apparatus if unit.vendor != vendor and not unit.passive)
    return sorted(f"{unit.id} ({unit.vendor})" for unit in others if near.intersection(unit.buses))
