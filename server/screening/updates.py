"""The impedance at a plant's terminal under each outage, from the factors of the intact grid.

At a held operating point, an outage takes the line's admittance y from the nodal matrix T at its buses U.
With Z = T⁻¹ and k the plant, the Sherman-Morrison-Woodbury identity gives

    Z′_kk = Z_kk + Z_kU·(I − y·Z_UU)⁻¹·y·Z_Uk.

Z_UU lies on the pattern of T's factors, so one selected inverse and two solutions serve every line.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from server.analysis.model.assembly import Assembly
from server.analysis.model.block_lu import Factors, factorise
from server.analysis.model.elimination import plan_elimination
from server.analysis.model.selected_inverse import SelectedInverse
from server.analysis.model.system import System
from server.grid.equations import GROUND
from server.screening.lines import Line
from shared_schema.arrays import Complexes, Indices


@dataclass(frozen=True, eq=False)
class _Alike:
    """G lines that each have n outer and m inner buses.

    `places` (G,) are theirs among all lines, `buses` is (G, n) and `slots` (G, n, n). `stamps` takes the
    terminals' admittances to each line's own nodal matrix, of order 2(n + m).
    """

    places: Indices
    buses: Indices
    slots: Indices
    order: int
    stamps: sparse.csr_array

    def admittance(self, terminals: Complexes, row: int | None = None) -> Complexes:
        """y (G, S, 2n, 2n) with the inner buses eliminated, of all these lines or of one."""
        size, outer = self.order**2, 2 * self.buses.shape[1]
        stamps = self.stamps if row is None else self.stamps[size * row : size * (row + 1)]
        count = terminals.shape[-1]
        y = np.moveaxis(
            (stamps @ terminals.reshape(-1, count)).reshape(-1, self.order, self.order, count), 3, 1
        )
        if outer == self.order:
            return np.asarray(y)
        inner = y[..., outer:, outer:]
        # The second voltage of a DC bus is idle.
        inner = inner + np.eye(self.order - outer) * ~inner.any(axis=-1, keepdims=True)
        return np.asarray(
            y[..., :outer, :outer] - y[..., :outer, outer:] @ np.linalg.solve(inner, y[..., outer:, :outer])
        )


class Updates:
    """The grid with any of `lines` out, as apparatus `plant` sees it. A line is known by its place.

    The lines that are `gone` are out in every case.
    `terminals` are the admittances (P, W, W, S) of the links and apparatus at the same values of s.
    """

    def __init__(
        self, assembly: Assembly, plant: int, lines: Sequence[Line], gone: Sequence[Line] = ()
    ) -> None:
        self.assembly, self.plant, self.lines, self.gone = assembly, plant, lines, gone
        lines = [*lines, *gone]
        equations, width = assembly.system.equations, assembly.system.width
        place = {bus: k for k, bus in enumerate(equations.buses)}
        outer = [[place[bus] for bus in line.outer if bus in place] for line in lines]
        inner = [[place[bus] for bus in line.inner if bus in place] for line in lines]
        self.system = system = _with_room(assembly, outer)
        self.terminal, self.width = system.first_apparatus + plant, int(equations.widths[plant])
        self._port = system.wiring.ports[width * self.terminal : width * self.terminal + self.width]
        by_shape: dict[tuple[int, int, bool], list[int]] = defaultdict(list)
        for k in range(len(lines)):
            if outer[k]:
                by_shape[len(outer[k]), len(inner[k]), k < len(self.lines)].append(k)
        links = _links(system, lines, inner)
        groups = [_alike(system, places, outer, inner, links) for places in by_shape.values()]
        self._groups = [group for group in groups if group.places[0] < len(self.lines)]
        self._where = {k: (group, row) for group in groups for row, k in enumerate(group.places.tolist())}

    @cached_property
    def _inverse(self) -> SelectedInverse:
        return SelectedInverse(self.system.wiring.plan)

    def factors(self, nodal: Complexes, terminals: Complexes, out: Indices | None = None) -> Factors:
        """The factors of `nodal` (slots, 2, 2, S), without the `gone` lines and each column's `out`."""
        taken = {len(self.lines) + k: np.arange(nodal.shape[-1]) for k in range(len(self.gone))}
        if out is not None:
            taken |= {line: np.flatnonzero(out == line) for line in set(out.tolist())}
        for line in taken.keys() & self._where.keys():
            (group, row), columns = self._where[line], taken[line]
            count = group.buses.shape[1]
            y = group.admittance(terminals[..., columns], row).reshape(len(columns), count, 2, count, 2)
            for i, j in np.ndindex(count, count):
                nodal[group.slots[row, i, j]][..., columns] -= y[:, i, :, j].transpose(1, 2, 0)
        return factorise(self.system.wiring.plan, nodal)

    def plant_admittance(self, terminals: Complexes) -> Complexes:
        """The plant's own Y (S, C, C)."""
        return np.moveaxis(terminals[self.terminal, : self.width, : self.width], 2, 0)

    def responses(self, factors: Factors, transposed: bool = False) -> Complexes:
        """The bus voltages (N, 2, S, C) for a unit current in each of the plant's C channels."""
        shape = (self.system.voltages // 2, 2, factors.blocks.shape[-1])
        fed = (np.broadcast_to(row.reshape(-1, 2, 1), shape) for row in self._port.toarray())
        return np.stack([factors.solve(currents, transposed) for currents in fed], axis=-1)

    def at_plant(self, responses: Complexes) -> Complexes:
        """Z_kk (S, C, C)."""
        count = responses.shape[2]
        values = self._port @ responses.reshape(self.system.voltages, count * self.width)
        return np.asarray(values.reshape(self.width, count, self.width).swapaxes(0, 1))

    def impedances(self, factors: Factors, terminals: Complexes) -> tuple[Complexes, Complexes]:
        """Z_kk (S, C, C) of the grid that was factorised, and Z′_kk (lines, S, C, C) with each line out."""
        right = self.responses(factors)
        own, count = self.at_plant(right), terminals.shape[-1]
        changed = np.repeat(own[None], len(self.lines), axis=0)
        if not self._groups:
            return own, changed
        inverse, left = self._inverse(factors), self.responses(factors, True)
        for group in self._groups:
            y, shape = group.admittance(terminals), (len(group.places), count, 2 * group.buses.shape[1], -1)
            between = inverse[group.slots].transpose(0, 5, 1, 3, 2, 4).reshape(shape)
            to, back = (side[group.buses].transpose(0, 3, 1, 2, 4).reshape(shape) for side in (right, left))
            loop = np.eye(shape[2]) - y @ between
            changed[group.places] += back.swapaxes(2, 3) @ np.linalg.solve(loop, y @ to)
        return own, changed


def _with_room(assembly: Assembly, outer: Sequence[Sequence[int]]) -> System:
    """The same system, with a slot for each pair of a line's outer buses even where sections lie between."""
    system, plan = assembly.system, assembly.system.wiring.plan
    if missing := [pair for buses in outer for pair in combinations(buses, 2) if pair not in plan.slots]:
        roomy = plan_elimination(plan.size, [*((i, j) for i, j in plan.slots if i < j), *missing])
        return System.join(system.equations, [unit.rational for unit in assembly.units], roomy)
    return system


def _links(system: System, lines: Sequence[Line], inner: Sequence[Sequence[int]]) -> list[list[int]]:
    """Each line's links: those of its elements, and any other on its inner buses."""
    equations = system.equations
    by_element = {element: k for k, line in enumerate(lines) for element in line.elements}
    by_bus = {bus: k for k, buses in enumerate(inner) for bus in buses}
    links: list[list[int]] = [[] for _ in lines]
    for link, element in enumerate(equations.element_of.tolist()):
        if (
            k := by_element.get(equations.elements[element], by_bus.get(equations.ends[link, 0]))
        ) is not None:
            links[k].append(link)
    return links


def _alike(
    system: System,
    places: list[int],
    outer: Sequence[list[int]],
    inner: Sequence[list[int]],
    links: Sequence[list[int]],
) -> _Alike:
    ends, width, slots = system.equations.ends[:, :2].tolist(), system.width, system.wiring.plan.slots
    order = 2 * (len(outer[places[0]]) + len(inner[places[0]]))
    entries = []
    for row, k in enumerate(places):
        local = {bus: 2 * at for at, bus in enumerate(outer[k] + inner[k])}
        for link in links[k]:
            live = [(end, local[bus]) for end, bus in enumerate(ends[link]) if bus != GROUND]
            entries += [(link, e, f, (row * order + i) * order + j) for e, i in live for f, j in live]
    link_of, one, other, corner = np.array(entries, np.intp).reshape(-1, 4).T
    gains = system.equations.gains[:, :, :2]
    # Element (c, d) of a link's admittance adds to element (a, b) of the block between two of its ends.
    weights = np.einsum("qca,qdb->abcdq", gains[link_of, one], gains[link_of, other])
    a, b, c, d = np.indices((2, 2, 2, 2))[..., None]
    rows, columns = corner + a * order + b, (link_of * width + c) * width + d
    shape = (len(places) * order**2, len(ends) * width**2)
    stamps = sparse.csr_array((weights.ravel(), (rows.ravel(), columns.ravel())), shape=shape)
    stamps.eliminate_zeros()
    between = [[[slots[i, j] for j in outer[k]] for i in outer[k]] for k in places]
    return _Alike(np.array(places), np.array([outer[k] for k in places]), np.array(between), order, stamps)
