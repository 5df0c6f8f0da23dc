"""Writes the modes and their layers as the result's records."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from server.analysis.eigen.clusters import clusters
from server.analysis.evidence.modes import Listing, damping_ratios
from server.analysis.evidence.uncertainty import LINE_95
from server.analysis.model.assembly import Assembly
from server.analysis.model.unit import Unit
from server.analysis.participation import Layers, layers_of, summed
from shared_schema.arrays import Floats, Indices
from shared_schema.options import AnalysisOptions
from shared_schema.result import Mode

Record = dict[str, Any]

# Up to this many apparatus, every mode lists them all.
_ALL_LISTED = 40
# Beyond that it lists the leading ones, and any with this share of the Layer 1 total. A vendor whose
# apparatus have that share together gets its own few leaders listed, since its view shows only what is here.
_LEADING = 12
_NOTABLE_SHARE = 0.02
_LEADING_OF_A_VENDOR = 4
# A Layer 1 below this share of |λ| is rounding, and gives no margin.
_NO_PART = 1e-12


def full_records(assembly: Assembly, listing: Listing, options: AnalysisOptions) -> list[Mode]:
    modes, units = listing.modes, assembly.units
    groups = clusters(modes.eigenvalues, listing.uncertainty.radius)
    numbers = {m: number for number, group in enumerate(groups, 1) for m in group.tolist()}
    layers = layers_of(units, modes, groups, options.z_at)
    # Rounding must not name a leader for a mode behind an infinite bus, which no apparatus sees, nor for the
    # reference, which symmetry holds at zero.
    layers.layer1[layers.layer1.sum(axis=1) < _NO_PART * np.maximum(abs(modes.eigenvalues), 1)] = 0
    layers.layer1[[m for m, kind in enumerate(listing.kinds) if kind == "reference"]] = 0
    vendors, vendor_of = np.unique([unit.apparatus.vendor for unit in units], return_inverse=True)
    by_vendor = layers.layer1 @ (vendor_of[:, None] == np.arange(len(vendors)))
    elements = _elements(assembly, listing, groups, options.elements)
    records = []
    for m, record in enumerate(_headings(units, listing)):
        listed = _listed(layers.layer1[m], vendor_of, by_vendor[m])
        record.update(
            next(elements),
            cluster=numbers.get(m),
            participants=list(_participants(units, listing, layers, m, listed)),
            layer1_total=float(layers.layer1[m].sum()),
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
            "limited_by": limit
            and {"apparatus": units[limit[0]].apparatus.id, "share": limit[1], "band": limit[2]},
        }


def _listed(layer1: Floats, vendor_of: Indices, by_vendor: Floats) -> Indices:
    order = np.argsort(-layer1, kind="stable")
    if not layer1.any():
        return order[:0]
    if len(order) <= _ALL_LISTED:
        return order
    notable = _NOTABLE_SHARE * layer1.sum()
    kept = layer1[order] > notable
    kept[:_LEADING] = True
    for vendor in np.flatnonzero(by_vendor > notable):
        kept[np.flatnonzero(vendor_of[order] == vendor)[:_LEADING_OF_A_VENDOR]] = True
    return np.asarray(order[kept])


def _participants(
    units: Sequence[Unit], listing: Listing, layers: Layers, m: int, listed: Indices
) -> Iterator[Record]:
    value, known = complex(listing.modes.eigenvalues[m]), listing.uncertainty
    factors = (f[m, listed].reshape(-1, 4) for f in (layers.factor, layers.admittance_factor))
    columns = [
        listed,
        *(array[m, listed] for array in (layers.layer1, layers.layer2, known.layer1, known.layer2)),
        *(part for factor in factors for part in (factor.real, factor.imag)),
    ]
    for k, layer1, layer2, radius1, radius2, *parts in zip(*(c.tolist() for c in columns), strict=True):
        share = radius1 / layer1 if layer1 else 0.0
        yield {
            "apparatus": units[k].apparatus.id,
            "layer1": layer1,
            "layer2": _number(layer2),
            "layer3": _effects(units[k], layers, m, k, share),
            "layer1_uncertainty": radius1,
            "layer2_uncertainty": radius2,
            "factor": {"re": parts[0], "im": parts[1]},
            "admittance_factor": {"re": parts[2], "im": parts[3]},
            "margin": abs(value.real) / layer1 if layer1 > _NO_PART * max(abs(value), 1) else None,
        }


def _effects(unit: Unit, layers: Layers, m: int, k: int, share: float) -> list[Record]:
    """Layer 3 is uncertain by the same `share` as the factor p is, and by its own sensitivity's error."""
    rows = unit.parameters, layers.layer3[k][m].tolist(), layers.layer3_error[k][m].tolist()
    return [
        {
            "parameter": name,
            "value": value,
            "sensitivity": _number(effect),
            "uncertainty": math.hypot(share * abs(effect), LINE_95 * error),
        }
        for (name, value), effect, error in zip(*rows, strict=True)
    ]


def _elements(
    assembly: Assembly, listing: Listing, groups: Sequence[Indices], count: int
) -> Iterator[Record]:
    names = assembly.system.equations.elements
    layer1, layer2 = (
        summed(listing.modes.element_layer1, groups),
        summed(listing.modes.element_layer2, groups),
    )
    for first, second in zip(layer1, layer2, strict=True):
        leading = np.argsort(-abs(second), kind="stable")[:count]
        rows = zip(leading.tolist(), first[leading].tolist(), second[leading].tolist(), strict=True)
        yield {
            "elements": [
                {"kind": names[e][0], "id": names[e][1], "layer1": one, "layer2": _number(two)}
                for e, one, two in rows
            ],
            "network_layer2": _number(complex(second.sum())),
        }
