"""The network's equations joined to the apparatus's admittances, as one sparse descriptor system.

With v the 2N bus voltages and x the n states of all terminals, an eigenvector z = [v; x] solves

    P(λ)·z = 0,    P(s) = [[G + s·C, outputs], [inputs, poles − s]].

Eliminating x leaves the nodal admittance T(s) = Y_net(s) + Y(s), whose inverse is the whole-system
impedance Ẑ. C is singular wherever a bus has no capacitance, which nothing here minds.

Every bus has two voltages, so that T is made of 2×2 blocks. The second of a DC bus is idle: a unit
conductance holds it at zero. Every terminal has W channels, of which a narrower one leaves the last unused.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from server.analysis.model.block_lu import Factors, factorise
from server.analysis.model.elimination import Elimination, plan_elimination
from server.grid.equations import GROUND, NetworkEquations
from server.grid.rational import RationalAdmittance, RationalAdmittances
from shared_schema.arrays import Complexes, Floats, Indices

# Values of s are taken this many numbers at a time, so that the work stays in the processor's cache.
_BATCH_NUMBERS = 2**18
# A large grid still needs several at a time, to spread the cost of each array operation. It takes the second
# figure while that needs no more than four times the numbers, and never fewer than the first.
_LEAST_BATCH, _USUAL_BATCH = 16, 48


class SingularSystemError(ArithmeticError):
    """P(s) is singular at every s."""


def sparse_lu(matrix: sparse.sparray, **settings: Any) -> SuperLU:
    try:
        return splu(matrix.tocsc(), **settings)
    except RuntimeError as error:
        raise SingularSystemError from error


@dataclass(frozen=True, eq=False)
class Wiring:
    """How P terminals of width W meet N buses.

    `ports` (W·P, 2N) gives the terminals' voltages, and `stamps` (4·slots, W²·P) puts their admittances in T.
    """

    ports: sparse.csr_array
    stamps: sparse.csr_array
    plan: Elimination


def _wiring(equations: NetworkEquations, plan: Elimination | None = None) -> Wiring:
    ends, gains, size = equations.ends, equations.gains, len(equations.buses)
    count, width = len(ends), gains.shape[2]
    terminal, end, channel, axis = np.nonzero(gains * (ends != GROUND)[:, :, None, None])
    gain, bus = gains[terminal, end, channel, axis], ends[terminal, end]
    ports = sparse.csr_array(
        (gain, (width * terminal + channel, 2 * bus + axis)), shape=(width * count, 2 * size)
    )
    # Each pair of one terminal's gains puts one element of its admittance into one element of T.
    member = sparse.csr_array(
        (np.ones(len(gain)), (terminal, np.arange(len(gain)))), shape=(count, len(gain))
    )
    one, other = (member.T @ member).nonzero()
    keys, key_of = np.unique(bus[one] * size + bus[other], return_inverse=True)
    pairs = [divmod(key, size) for key in keys.tolist()]
    if plan is None or plan.size != size or not all(pair in plan.slots for pair in pairs):
        plan = plan_elimination(size, [(i, j) for i, j in pairs if i < j])
    slots = np.array([plan.slots[pair] for pair in pairs], np.intp)[key_of]
    places = (
        4 * slots + 2 * axis[one] + axis[other],
        (width * terminal[one] + channel[one]) * width + channel[other],
    )
    stamps = sparse.csr_array(
        (gain[one] * gain[other], places), shape=(4 * len(plan.slots), width**2 * count)
    )
    stamps.eliminate_zeros()
    return Wiring(ports, stamps, plan)


@dataclass(frozen=True, eq=False)
class System:
    """`terminals` holds the network's links and then the apparatus."""

    equations: NetworkEquations
    wiring: Wiring
    terminals: RationalAdmittances

    @classmethod
    def join(
        cls,
        equations: NetworkEquations,
        apparatus: Sequence[RationalAdmittance],
        plan: Elimination | None = None,
    ) -> "System":
        """`apparatus` are in the network's order, in their local frames and on their own bases.

        The `plan` of a like system is used again if it has room for every connection of this one.
        """
        return cls(equations, _wiring(equations, plan), equations.links.extended(apparatus))

    def with_apparatus(self, apparatus: Sequence[RationalAdmittance]) -> "System":
        """The same network with other apparatus."""
        return replace(self, terminals=self.equations.links.extended(apparatus))

    @property
    def width(self) -> int:
        """W: the number of channels of the widest apparatus, and at least two."""
        return self.terminals.width

    @property
    def first_apparatus(self) -> int:
        """The place of the first apparatus among the terminals."""
        return len(self.equations.links)

    @cached_property
    def apparatus(self) -> RationalAdmittances:
        """The terminals that are apparatus."""
        return self.terminals.some(np.arange(self.first_apparatus, len(self.terminals)))

    @property
    def voltages(self) -> int:
        """2N, the length of v."""
        return 2 * len(self.equations.buses)

    @property
    def order(self) -> int:
        """2N + n, the length of z."""
        return self.voltages + len(self.terminals.poles)

    @cached_property
    def outputs(self) -> sparse.csr_array:
        """(2N, n)."""
        return (self.wiring.ports.T @ self.terminals.output_rows).tocsr()

    @cached_property
    def inputs(self) -> sparse.csr_array:
        """(n, 2N)."""
        return (self.terminals.input_rows.T @ self.wiring.ports).tocsr()

    @cached_property
    def constant(self) -> sparse.csr_array:
        """P(0)."""
        conductance = self.wiring.ports.T @ self.terminals.direct[0] @ self.wiring.ports
        conductance += sparse.diags_array(np.outer(self.equations.is_dc, [0.0, 1.0]).ravel())
        poles = sparse.diags_array(self.terminals.poles)
        return sparse.block_array([[conductance, self.outputs], [self.inputs, poles]], format="csr")

    @cached_property
    def slope(self) -> sparse.csr_array:
        """dP/ds, which is real."""
        capacitance = self.wiring.ports.T @ self.terminals.direct[1] @ self.wiring.ports
        return sparse.block_diag([capacitance, -sparse.eye_array(len(self.terminals.poles))], format="csr")

    @cached_property
    def _nodal_terms(self) -> sparse.csr_array:
        """Takes [1/(s − poles); 1; s] to the slots of T(s)."""
        polynomial = np.stack([self.terminals.d.ravel(), self.terminals.e.ravel()], axis=1)
        terms = sparse.hstack([self.terminals.residues, sparse.csr_array(polynomial)], format="csr")
        idle = 4 * np.flatnonzero(self.equations.is_dc) + 3
        places, shape = (
            (idle, np.full(len(idle), terms.shape[1] - 2)),
            (self.wiring.stamps.shape[0], terms.shape[1]),
        )
        return (
            self.wiring.stamps @ terms + sparse.csr_array((np.ones(len(idle)), places), shape=shape)
        ).tocsr()

    @cached_property
    def _apparatus_stamps(self) -> sparse.csr_array:
        return self.wiring.stamps[:, self.width**2 * self.first_apparatus :]

    def nodal(self, s: Complexes, change: Complexes | None = None) -> Complexes:
        """T at each of `s` (S,), shaped (slots, 2, 2, S). `change` (K, W, W, S) is added to the apparatus."""
        functions = np.empty((len(self.terminals.poles) + 2, len(s)), complex)
        np.reciprocal(s - self.terminals.poles[:, None], out=functions[:-2])
        functions[-2], functions[-1] = 1, s
        values = self._nodal_terms @ functions
        if change is not None:
            values += self._apparatus_stamps @ change.reshape(-1, len(s))
        return np.asarray(values.reshape(-1, 2, 2, len(s)))

    @cached_property
    def _nodal_places(self) -> tuple[Indices, Indices]:
        rows, columns = 2 * np.array(list(self.wiring.plan.slots), np.intp).reshape(-1, 2).T[:, :, None]
        return (rows + np.array([0, 0, 1, 1])).ravel(), (columns + np.array([0, 1, 0, 1])).ravel()

    def nodal_matrix(self, s: complex) -> sparse.csc_array:
        """T(s) as an ordinary sparse matrix."""
        values, shape = self.nodal(np.array([s])).ravel(), (self.voltages, self.voltages)
        matrix = sparse.csc_array((values, self._nodal_places), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def stored_energy(self) -> tuple[Indices, Floats, sparse.csr_array]:
        """The voltages that have a capacitance, its root (D, 1), and what takes their product to C·v."""
        capacitance = self.slope[: self.voltages, : self.voltages]
        sizes = abs(capacitance).sum(axis=0)
        dynamic = np.flatnonzero(sizes)
        weights = np.sqrt(sizes[dynamic])
        return dynamic, weights[:, None], (capacitance[:, dynamic] * (1 / weights + 0j)).tocsr()

    def factors(self, s: Complexes, change: Complexes | None = None) -> Factors:
        """The LU factors of `nodal`."""
        return factorise(self.wiring.plan, self.nodal(s, change))

    def solve(self, s: Complexes, factors: Factors, right: Complexes, transposed: bool = False) -> Complexes:
        """P(s)⁻¹·`right`, each column (order,) at its own s, given T's `factors` there."""
        outputs, inputs = (self.inputs.T, self.outputs.T) if transposed else (self.outputs, self.inputs)
        lag = 1 / (s - self.terminals.poles[:, None])
        driven = lag * right[self.voltages :]
        currents = (right[: self.voltages] + outputs @ driven).reshape(self.voltages // 2, 2, len(s))
        v = factors.solve(currents, transposed).reshape(self.voltages, len(s))
        return np.vstack([v, lag * (inputs @ v) - driven])

    @cached_property
    def _apparatus_ports(self) -> sparse.csr_array:
        return self.wiring.ports[self.width * self.first_apparatus :]

    def respond(self, factors: Factors, currents: Complexes, transposed: bool = False) -> Complexes:
        """Ẑ·`currents`: the apparatus's voltages (K, W, S) when these currents are fed to their buses."""
        ports, count = self._apparatus_ports, currents.shape[-1]
        fed = (ports.T @ currents.reshape(ports.shape[0], count)).reshape(self.voltages // 2, 2, count)
        voltages = factors.solve(fed, transposed).reshape(self.voltages, count)
        return np.asarray((ports @ voltages).reshape(currents.shape))

    def own_impedances(self, inverse: Complexes) -> Complexes:
        """Each apparatus's Ẑ_kk (K, W, W, S), from the slots (slots, 2, 2, S) of T's inverse."""
        count = inverse.shape[-1]
        cells = self._apparatus_stamps.T @ inverse.reshape(-1, count)
        return np.asarray(cells.reshape(-1, self.width, self.width, count))

    @property
    def batch(self) -> int:
        """How many values of s to take at a time."""
        fitting = _BATCH_NUMBERS // (1 + self.order + 4 * len(self.wiring.plan.slots))
        return max(fitting, min(4 * fitting, _USUAL_BATCH), _LEAST_BATCH)

    def batches(self, count: int) -> Iterator[slice]:
        """Parts of `count` values of s."""
        return (slice(start, start + self.batch) for start in range(0, count, self.batch))
