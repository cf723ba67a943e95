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
from ..topology import boundary_sums
from .core import Core, Line

#: How many extensions of a set by a vertex each search may try.
PROOF_MOVES = 3_000_000
WORK_MOVES = 1_000_000
#: The bit sets of a larger core would take more memory than any proof could repay.
_MOST_VERTICES = 5000
#: The steps that `polished` rearranges at once, and how many of them precede the largest table.
_STRETCH, _LEADS = 11, (5, 2, 8, 6, 3, 9)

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
    sets, upper = _Sets(core), core.rows(order)
    lower, better = sets.fewest_rows(upper)
    if better is not None:
        order, upper = np.array(better), lower
    return (sets.least_work(order, 0, len(core), upper) if lower == upper else order), lower


def polished(core: Core, line: Line) -> Line:
    """Solve exactly the stretches around the largest table, where single moves are stuck."""
    if len(core) > _MOST_VERTICES:
        return line
    sets = _Sets(core)
    for lead in _LEADS:
        order = line.order
        peak = int(boundary_sums(core.graph.last_steps(order), core.bits[order]).argmax())
        start = max(min(peak - lead, len(core) - _STRETCH), 0)
        stop = min(start + _STRETCH, len(core))
        rows = core.rows(order)
        for most_rows in rows, rows - 1:  # less work, or a smaller table for a little more work
            line = line.best(core.line(sets.least_work(order, start, stop, most_rows)))
    return line


class _Sets:
    def __init__(self, core: Core) -> None:
        self.n = len(core)
        self.balls = core.balls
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

    def rows(self, boundary: int) -> int:
        rows = 1
        for size, members in self.by_size:
            rows *= size ** (boundary & members).bit_count()
        return rows

    def extensions(self, suffix: int, boundary: int, rows: int, among: int) -> Iterator[_Extension]:
        """Each vertex that can come just before a suffix, given the suffix's boundary and rows."""
        known, untried = suffix | boundary, among & ~suffix
        while untried:
            bit = untried & -untried
            untried ^= bit
            v = bit.bit_length() - 1
            held = rows if boundary & bit else rows * self.sizes[v]
            before, joining = held // self.sizes[v], self.neighbors[v] & ~known
            if joining:
                before *= self.rows(joining)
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
        heap, moves, among = [(1, self.n, 1, 0, 0)], 0, (1 << self.n) - 1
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
            for v, longer, wider, before, held in self.extensions(suffix, boundary, rows, among):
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

    def least_work(self, order: Ints, start: int, stop: int, most_rows: int) -> Ints:
        """Rearrange ``order[start:stop]`` for the least work within ``most_rows``.

        The order comes back as it is if that cannot be done, or if there are too many sets to try.
        """
        if most_rows > 2**500:
            return order
        among, suffix, boundary = _as_set(order[start:stop]), _as_set(order[stop:]), 0
        for v in order[stop:].tolist():
            boundary |= self.neighbors[v] & ~suffix
        whole, balls = suffix | among, int(self.balls[order[:stop]].sum())
        layers, moves = [{suffix: _Suffix(0.0, -1, boundary, self.rows(boundary), balls)}], 0
        for count in range(stop - start, 0, -1):
            layer: dict[int, _Suffix] = {}
            for suffix, (work, _, boundary, rows, thrown) in layers[-1].items():
                moves += count * self.moves_per_extension
                if moves + 4 * len(layer) > WORK_MOVES:
                    return order
                for v, longer, wider, before, held in self.extensions(
                    suffix, boundary, rows, among
                ):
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
            if not layer:
                return order
            layers.append(layer)
        order = order.copy()
        for step, layer in enumerate(layers[:0:-1], start):
            order[step] = first = layer[whole].first
            whole ^= 1 << first
        return order


def _as_set(vertices: Ints) -> int:
    return sum(1 << v for v in vertices.tolist())
