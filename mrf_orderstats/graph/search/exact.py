"""Branch and bound over *suffixes*: the sets of vertices that an order visits last.

A suffix alone decides its boundary, which is its neighbourhood. Few small sets have a small
neighbourhood, so building the order from its end prunes far sooner than building from its start.
Sets are the bits of Python integers, and rows are exact products, so a proof has no rounding.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays import Ints
from ..topology import largest_table
from .core import Core

#: How many extensions of a set by a vertex each search may try.
PROOF_MOVES = 3_000_000
WORK_MOVES = 1_000_000
#: The bit sets of a larger core would take more memory than any proof could repay.
_MOST_VERTICES = 5000

#: A vertex; the suffix that it starts, with its boundary and rows; the rows at the vertex's leaves.
_Extension = tuple[int, int, int, int, int]


class _Suffix(NamedTuple):
    """The cheapest way to visit a suffix."""

    work: float
    first: int
    boundary: int
    rows: int
    thrown: int  #: the balls before it


def optimal_order(core: Core, order: Ints) -> tuple[Ints, int]:
    """Improve on ``order``, and return a lower bound on the rows of any order's largest table.

    The order has the fewest rows if it meets the bound. Among such orders it has the least work,
    if the second search finishes too.
    """
    if len(core) > _MOST_VERTICES:
        sizes = core.graph.sizes
        return order, int(np.minimum(sizes[core.tails], sizes[core.graph.adjacent]).max(initial=1))
    whole = core.expand(order)
    upper = largest_table(core.whole.last_steps(whole), core.whole.sizes[whole])
    sets = _Sets(core)
    lower, better = sets.fewest_rows(upper)
    if better is not None:
        order, upper = np.array(better), lower
    cheapest = sets.least_work(upper, int(core.balls.sum())) if lower == upper else None
    return (order if cheapest is None else np.array(cheapest)), lower


class _Sets:
    def __init__(self, core: Core) -> None:
        self.n = len(core)
        self.everything = (1 << self.n) - 1
        self.neighbors = [_as_set(core.graph.neighbors(v)) for v in range(self.n)]
        self.sizes = core.graph.sizes.tolist()
        self.by_size = [
            (size, _as_set(np.flatnonzero(core.graph.sizes == size)))
            for size in sorted(set(self.sizes))
        ]
        self.ranked = core.graph.ranked.tolist()
        self.row_work = core.row_work.tolist()
        self.leaves: list[list[tuple[int, bool]]] = [[] for _ in range(self.n)]
        for leaf, parent in zip(core.leaves[::-1], core.parents[::-1], strict=True):
            self.leaves[parent].append((int(core.whole.sizes[leaf]), bool(core.whole.ranked[leaf])))
        self.moves_per_extension = 1 + self.n // 256 + len(self.by_size) // 4

    def extensions(self, suffix: int, boundary: int, rows: int) -> Iterator[_Extension]:
        """Each vertex that can come just before a suffix, given the suffix's boundary and rows."""
        known, untried = suffix | boundary, self.everything ^ suffix
        while untried:
            bit = untried & -untried
            untried ^= bit
            v = bit.bit_length() - 1
            held = rows if boundary & bit else rows * self.sizes[v]
            before, joining = held // self.sizes[v], self.neighbors[v] & ~known
            if joining:
                for size, members in self.by_size:
                    before *= size ** (joining & members).bit_count()
            yield (
                v,
                suffix | bit,
                (boundary | joining) & ~bit,
                before,
                held if self.leaves[v] else 0,
            )

    def fewest_rows(self, upper: int) -> tuple[int, list[int] | None]:
        """A lower bound, and an order that meets it if one is found with fewer rows than ``upper``.

        Suffixes are opened by the largest table within them, so that is a bound at any time.
        """
        reached = {0: (1, -1)}  # the least largest table of each suffix, and its first vertex then
        heap, moves = [(1, self.n, 1, 0, 0)], 0
        while heap:
            bound, count, rows, suffix, boundary = heapq.heappop(heap)
            if not count:
                order = []
                while suffix:
                    order.append(reached[suffix][1])
                    suffix ^= 1 << order[-1]
                return bound, order
            if bound > reached[suffix][0]:
                continue
            moves += count * self.moves_per_extension
            if moves > PROOF_MOVES:
                return bound, None
            branches = []
            for v, longer, wider, before, held in self.extensions(suffix, boundary, rows):
                if before <= rows and held <= bound:  # by submodularity, no other is better
                    branches = [(v, longer, wider, before, bound)]
                    break
                if before < upper:
                    branches.append((v, longer, wider, before, max(bound, before, held)))
            for v, longer, wider, before, peak in branches:
                if peak < reached.get(longer, (upper,))[0]:
                    reached[longer] = peak, v
                    heapq.heappush(heap, (peak, count - 1, before, longer, wider))
                    moves += 4 * self.moves_per_extension  # this bounds the memory
        return upper, None

    def least_work(self, most_rows: int, balls: int) -> list[int] | None:
        """The cheapest order within ``most_rows``, or None if there are too many sets to try."""
        if most_rows > 2**500:
            return None
        layers, moves = [{0: _Suffix(0.0, -1, 0, 1, balls)}], 0
        for count in range(self.n, 0, -1):
            layer: dict[int, _Suffix] = {}
            for suffix, (work, _, boundary, rows, thrown) in layers[-1].items():
                moves += count * self.moves_per_extension
                if moves + 4 * len(layer) > WORK_MOVES:
                    return None
                for v, longer, wider, before, held in self.extensions(suffix, boundary, rows):
                    if before > most_rows or held > most_rows:
                        continue
                    total, earlier = work, thrown
                    for size, ranked in self.leaves[v]:
                        earlier -= ranked
                        total += held * size * self.row_work[earlier]
                    earlier -= self.ranked[v]
                    total += before * self.sizes[v] * self.row_work[earlier]
                    if longer not in layer or total < layer[longer].work:
                        layer[longer] = _Suffix(total, v, wider, before, earlier)
            layers.append(layer)
        order, suffix = [], self.everything
        for layer in layers[:0:-1]:
            order.append(layer[suffix].first)
            suffix ^= 1 << order[-1]
        return order


def _as_set(vertices: Ints) -> int:
    return sum(1 << v for v in vertices.tolist())
