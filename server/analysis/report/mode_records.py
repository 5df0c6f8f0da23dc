"""Writes the modes and their layers as the result's records."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from server.analysis.eigen.clusters import clusters, in_batches
from server.analysis.eigen.eigenmodes import eigenmodes
from server.analysis.evidence.modes import Listing, damping_ratios
from server.analysis.evidence.uncertainty import LINE_95
from server.analysis.model.assembly import Assembly
from server.analysis.model.unit import Unit
from server.analysis.participation import Layers, layers_of, summed
from server.analysis.report.selection import NOTABLE_SHARE
from server.analysis.report.shapes import mode_shapes
from shared_schema.arrays import Complexes, Floats, Indices
from shared_schema.options import AnalysisOptions
from shared_schema.result import Mode

Record = dict[str, Any]

# Up to this many apparatus, every mode lists them all.
_ALL_LISTED = 40
# Beyond that it lists the leading ones, and any with a notable share of the Layer 1 total. A vendor whose
# apparatus have that share together gets its own few leaders listed, since its view shows only what is here.
_LEADING = 12
_LEADING_OF_A_VENDOR = 4
# A Layer 1 below this share of |λ| is rounding, and gives no margin.
_NO_PART = 1e-12


def full_records(assembly: Assembly, listing: Listing, options: AnalysisOptions) -> list[Mode]:
    """The modes with their participants. A passive black box is listed among the network's elements."""
    modes, units = listing.modes, assembly.units
    groups = clusters(modes.eigenvalues, listing.uncertainty.radius)
    numbers = {m: number for number, group in enumerate(groups, 1) for m in group.tolist()}
    layers = layers_of(units, modes, groups, options.z_at)
    active = np.flatnonzero([not unit.passive for unit in units])
    layer1 = layers.layer1[:, active]
    # Rounding must not name a leader for a mode behind an infinite bus, which no apparatus sees, nor for the
    # reference, which symmetry holds at zero.
    layer1[layer1.sum(axis=1) < _NO_PART * np.maximum(abs(modes.eigenvalues), 1)] = 0
    layer1[[m for m, kind in enumerate(listing.kinds) if kind == "reference"]] = 0
    vendors, vendor_of = np.unique([units[k].apparatus.vendor for k in active.tolist()], return_inverse=True)
    by_vendor = layer1 @ (vendor_of[:, None] == np.arange(len(vendors)))
    chosen = [
        active[_listed(own, vendor_of, sums)].tolist() for own, sums in zip(layer1, by_vendor, strict=True)
    ]
    participants = _participants(listing, layers, chosen, layer1.sum(axis=1))
    elements = _elements(assembly, layers, options.elements)
    records = []
    for m, (record, shape) in enumerate(
        zip(_headings(units, listing), mode_shapes(units, listing), strict=True)
    ):
        record.update(
            next(elements),
            shape=shape if chosen[m] else None,
            cluster=numbers.get(m),
            participants=[participants.pop((m, k)) for k in chosen[m]],
            layer1_total=float(layer1[m].sum()),
            layer1_by_vendor=dict(zip(vendors.tolist(), by_vendor[m].tolist(), strict=True)),
        )
        records.append(Mode.model_validate(record))
    return records


def bare_records(units: Sequence[Unit], listing: Listing) -> list[Mode]:
    """The modes without their participants, which is all that a verdict needs."""
    return [Mode.model_validate(record) for record in _headings(units, listing)]


def _number(value: complex) -> Record:
    return {"re": value.real, "im": value.imag}


def _headings(units: Sequence[Unit], listing: Listing) -> Iterator[Record]:
    values = listing.modes.eigenvalues
    for m, (value, damping) in enumerate(zip(values.tolist(), damping_ratios(values).tolist(), strict=True)):
        limit = listing.uncertainty.limits[m]
        yield {
            "id": f"M{m + 1}",
            "eigenvalue": _number(value),
            "frequency_hz": value.imag / (2 * math.pi),
            "damping_ratio": 0.0 if listing.kinds[m] == "reference" else damping,
            "kind": listing.kinds[m],
            "established": listing.doubts[m] is None,
            "doubt": listing.doubts[m],
            "uncertainty": float(listing.uncertainty.radius[m]),
            "accuracy_shift": float(listing.uncertainty.accuracy[m]),
            "gap_shift": float(listing.uncertainty.gap[m]),
            "limited_by": limit
            and {"apparatus": units[limit[0]].apparatus.id, "share": limit[1], "band": limit[2]},
        }


def _listed(layer1: Floats, vendor_of: Indices, by_vendor: Floats) -> Indices:
    order = np.argsort(-layer1, kind="stable")
    if not layer1.any():
        return order[:0]
    if len(order) <= _ALL_LISTED:
        return order
    notable = NOTABLE_SHARE * layer1.sum()
    kept = layer1[order] > notable
    kept[:_LEADING] = True
    for vendor in np.flatnonzero(by_vendor > notable):
        kept[np.flatnonzero(vendor_of[order] == vendor)[:_LEADING_OF_A_VENDOR]] = True
    return np.asarray(order[kept])


def _participants(
    listing: Listing, layers: Layers, chosen: Sequence[Sequence[int]], totals: Floats
) -> dict[tuple[int, int], Record]:
    """The record of each apparatus k in each mode m that lists it, under the key (m, k)."""
    listed, known = np.zeros(layers.layer1.shape, bool), listing.uncertainty
    for m, own in enumerate(chosen):
        listed[m, own] = True
    records = {}
    for k in np.flatnonzero(listed.any(axis=0)).tolist():
        unit, rows, detailed = layers.units[k], np.flatnonzero(listed[:, k]), listed[:, k]
        # The sensitivities of dynamic records are costly, so a large grid has them only where they matter.
        if unit.dynamic_model is not None and len(layers.units) > _ALL_LISTED:
            detailed = detailed & (layers.layer1[:, k] > NOTABLE_SHARE * totals)
        factors = (factor[rows].reshape(len(rows), -1) for factor in layers.factors(k))
        columns = [
            rows,
            listing.modes.eigenvalues[rows],
            *(array[rows, k] for array in (layers.layer1, layers.layer2, known.layer1, known.layer2)),
            *(array[rows] for array in layers.effects(k, detailed)),
            *(part for factor in factors for part in (factor.real, factor.imag)),
        ]
        for row in zip(*(column.tolist() for column in columns), strict=True):
            m, value, layer1, layer2, radius1, radius2, effects, errors, *parts = row
            share = radius1 / layer1 if layer1 else 0.0
            records[m, k] = {
                "apparatus": unit.apparatus.id,
                "layer1": layer1,
                "layer2": _number(layer2),
                "layer3": _effects(unit, effects, errors, share) if detailed[m] else [],
                "layer1_uncertainty": radius1,
                "layer2_uncertainty": radius2,
                "factor": {"re": parts[0], "im": parts[1]},
                "admittance_factor": {"re": parts[2], "im": parts[3]},
                "margin": abs(value.real) / layer1 if layer1 > _NO_PART * max(abs(value), 1) else None,
                "ports": _port_shares(layers, m, k),
            }
    return records


def _port_shares(layers: Layers, m: int, k: int) -> list[Record]:
    if not (ports := layers.units[k].listed_ports):
        return []
    rows = zip(ports, layers.port_layer1[k][m].tolist(), layers.port_layer2[k][m].tolist(), strict=True)
    return [
        {"port": port.id, "kind": port.kind, "layer1": one, "layer2": _number(two)} for port, one, two in rows
    ]


def _effects(unit: Unit, effects: list[complex], errors: list[float], share: float) -> list[Record]:
    """Layer 3 is uncertain by the same `share` as the factor p is, and by its own sensitivity's error."""
    return [
        {
            "parameter": name,
            "value": value,
            "sensitivity": _number(effect),
            "uncertainty": math.hypot(share * abs(effect), LINE_95 * error),
        }
        for (name, value), effect, error in zip(unit.parameters, effects, errors, strict=True)
    ]


def _elements(assembly: Assembly, layers: Layers, count: int) -> Iterator[Record]:
    """Each mode's leading network elements, black boxes among them, and the Layer 2 of the whole network."""
    boxes = [k for k, unit in enumerate(assembly.units) if unit.passive]
    names = [
        *(("black-box", assembly.units[k].apparatus.id) for k in boxes),
        *assembly.system.equations.elements,
    ]
    totals = summed(layers.modes.network_layer2, layers.clusters) + layers.layer2[:, boxes].sum(axis=1)
    shared = _of_clusters(assembly, layers, count)
    for m, total in enumerate(totals.tolist()):
        own = layers.modes.element_places[m], layers.modes.element_layer1[m], layers.modes.element_layer2[m]
        places, first, second = shared.get(m, own)
        places = np.concatenate([np.arange(len(boxes)), len(boxes) + places])
        first, second = np.append(layers.layer1[m, boxes], first), np.append(layers.layer2[m, boxes], second)
        leading = np.argsort(-abs(second), kind="stable")[:count]
        rows = zip(places[leading].tolist(), first[leading].tolist(), second[leading].tolist(), strict=True)
        yield {
            "elements": [
                {
                    "kind": names[e][0],
                    "id": names[e][1],
                    "layer1": one,
                    "layer2": _number(two),
                    "ports": _port_shares(layers, m, boxes[e]) if e < len(boxes) else [],
                }
                for e, one, two in rows
            ],
            "network_layer2": _number(total),
        }


def _of_clusters(
    assembly: Assembly, layers: Layers, count: int
) -> dict[int, tuple[Indices, Floats, Complexes]]:
    """For each member of a cluster, the places and the summed layers of the cluster's leading elements.

    The sums need every element of every member. Where only the leading ones were kept, the members are worked
    out again, a few clusters at a time.
    """
    modes, system = layers.modes, assembly.system
    found: dict[int, tuple[Indices, Floats, Complexes]] = {}
    has_all = modes.element_layer2.shape[1] == len(system.equations.elements)
    for batch in in_batches(layers.clusters if count else [], system.batch):
        members = np.concatenate(batch)
        whole = modes.take(members) if has_all else eigenmodes(system, modes.eigenvalues[members])
        for cluster in batch:
            own = np.isin(members, cluster)
            first, second = whole.element_layer1[own].sum(axis=0), whole.element_layer2[own].sum(axis=0)
            places = np.argsort(-abs(second), kind="stable")[:count]
            found |= dict.fromkeys(cluster.tolist(), (places, first[places], second[places]))
    return found
