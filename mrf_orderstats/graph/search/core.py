"""The part of a graph whose order matters, and what an order of it costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Ints, offsets
from ..topology import Topology, boundary_sums, largest_table, positions
from .portable import FRACTION, from_bits, to_bits

#: The work of a row apart from its columns, in columns.
ROW_OVERHEAD = 24
#: What an entry of the largest table costs on top of the work, since it has to be allocated.
MEMORY_PRICE = 16


@dataclass(frozen=True, eq=False)
class Line:
    """An order of a core, with its cost: an integer, because it may pass any float."""

    order: Ints
    cost: int
    tight: bool  #: whether the order meets the lower bound of `Core.line`

    def best(self, other: "Line") -> "Line":
        """The cheaper of the two. This one wins where they differ by rounding alone."""
        return other if other.cost < self.cost - (self.cost >> 20) else self


class Core:
    """A graph without its leaves and isolated vertices, renumbered in the order given.

    Searches order ``graph``, and `expand` puts back what was left out.
    """

    def __init__(self, topology: Topology, columns: Floats | None = None) -> None:
        self.whole = topology
        self._columns = columns
        degrees = topology.degrees
        self.isolated = np.flatnonzero(degrees == 0)
        leaves = np.flatnonzero(topology.leaves & (degrees == 1))
        parents = topology.adjacent[topology.starts[leaves]]
        # Of two leaves that are each other's neighbour, the first is the parent.
        hanging = ~(topology.leaves[parents] & (degrees[parents] == 1) & (leaves < parents))
        kept = degrees > 0
        kept[leaves[hanging]] = False
        renumbered = np.cumsum(kept) - 1
        self.vertices = np.flatnonzero(kept)
        self.leaves = leaves[hanging]
        self.parents = renumbered[parents[hanging]]  #: of the leaves, as vertices of ``graph``

        self.tails = topology.tails
        adjacent = topology.adjacent
        if len(self.vertices) < len(topology):
            inner = kept[self.tails] & kept[adjacent]
            self.tails, adjacent = renumbered[self.tails[inner]], renumbered[adjacent[inner]]
        self.graph = Topology(
            offsets(np.bincount(self.tails, minlength=len(self))),
            # One layout for the kernels, which would be compiled anew for a read-only array.
            np.require(adjacent, np.int64, ["C", "W"]),
            topology.sizes[kept],
            topology.ranked[kept],
            np.zeros(len(self), bool),
        )

    def __len__(self) -> int:
        return len(self.vertices)

    @cached_property
    def bits(self) -> Ints:
        return to_bits(self.graph.sizes)

    @cached_property
    def balls(self) -> Ints:
        """How many balls each vertex throws, with its leaves."""
        parents = self.parents[self.whole.ranked[self.leaves]]
        return np.bincount(parents, minlength=len(self)) + self.graph.ranked

    @cached_property
    def leaf_states(self) -> Floats:
        """The sizes of each vertex's leaves, added up."""
        return np.bincount(self.parents, self.whole.sizes[self.leaves], len(self)).astype(float)

    @cached_property
    def row_work(self) -> Floats:
        """The work of one row, by the number of balls that the core has thrown."""
        balls = int(self.whole.ranked.sum())
        if self._columns is None:  # what a median has on average
            columns = np.full(balls + 1, balls // 4 + 1.0)
        else:
            columns = np.minimum(np.asarray(self._columns, float), 1e100)
        return columns[int(self.whole.ranked[self.isolated].sum()) :] + ROW_OVERHEAD

    def line(self, order: Ints) -> Line:
        """Price an order: its work, and the memory of its largest table."""
        steps = np.arange(len(self))
        last = self.graph.last_steps(order)
        bits, sizes = self.bits[order], self.graph.sizes[order]
        logs = boundary_sums(last, bits)
        shift = max((int(logs.max()) >> FRACTION) - 64, 0)
        logs -= shift << FRACTION
        row_work = self.row_work[offsets(self.balls[order])]
        tables = from_bits(logs) * row_work
        work, largest = (tables[:-1] * sizes).sum(), tables.max()
        if len(self.leaves):  # a parent stays in the boundary until its leaves are visited
            tables = from_bits(logs[1:] + bits * (last == steps)) * row_work[1:]
            leaf_states = self.leaf_states[order]
            work += (tables * leaf_states).sum()
            largest = max(largest, tables[leaf_states > 0].max())
        # A boundary holds at least the earlier neighbours of its step, so the boundaries have at
        # least one member per edge. With no more than that, only unequal sizes leave a choice.
        stays = last - steps
        tight = 2 * int(stays.sum()) == len(self.tails) and bool(
            (sizes == sizes[:1]).all() or boundary_sums(last, np.ones_like(last)).max() <= 1
        )
        return Line(order, int(work + MEMORY_PRICE * largest) << shift, tight)

    def rows(self, order: Ints) -> int:
        """The exact rows of an order's largest table."""
        whole = self.expand(order)
        return largest_table(self.whole.last_steps(whole), self.whole.sizes[whole])

    def expand(self, order: Ints, leaves_first: bool = False) -> Ints:
        """An order of the whole graph: isolated vertices, then the core, each with its leaves."""
        vertices = self.vertices[order]
        if len(self.leaves):
            steps = positions(order)[self.parents]
            keys = np.concatenate([2 * np.arange(len(self)), 2 * steps + 1 - 2 * leaves_first])
            vertices = np.concatenate([vertices, self.leaves])[np.argsort(keys, kind="stable")]
        return np.concatenate([self.isolated, vertices])

    def restrict(self, order: Ints) -> Ints:
        """The order in which an order of the whole graph visits the core."""
        return np.argsort(positions(order)[self.vertices], kind="stable")

    def given(self) -> Ints:
        """The whole graph in its own order, but for leaves, and for constants, which go first."""
        keys = 2 * np.arange(len(self.whole))
        keys[self.leaves] = 2 * self.vertices[self.parents] + 1
        keys[self.isolated[self.whole.sizes[self.isolated] == 1]] = -1
        return np.argsort(keys, kind="stable")
