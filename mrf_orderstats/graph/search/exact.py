"""Branch and bound over the sets of visited vertices, which alone decide a boundary.

Sets are the bits of Python integers, and rows are exact products, so a proof has no rounding.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from ..._arrays import Ints
from ..topology import largest_table
from .core import Core

#: How many extensions of a set by a vertex each search may try.
PROOF_MOVES = 3_000_000
WORK_MOVES = 1_000_000
#: The bit sets of a larger core would take more memory than any proof could repay.
_MOST_VERTICES = 5000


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
    cheapest = sets.least_work(upper) if lower == upper else None
    return (order if cheapest is None else np.array(cheapest)), lower


class _Sets:
    def __init__(self, core: Core) -> None:
        self.n = len(core)
        self.everything = (1 << self.n) - 1
        self.neighbors = [core.graph.neighbors(v).tolist() for v in range(self.n)]
        self.masks = [sum(1 << u for u in around) for around in self.neighbors]
        self.sizes = core.graph.sizes.tolist()
        self.ranked = core.graph.ranked.tolist()
        self.row_work = core.row_work.tolist()
        self.leaves: list[list[tuple[int, bool]]] = [[] for _ in range(self.n)]
        for leaf, parent in zip(core.leaves, core.parents, strict=True):
            self.leaves[parent].append((int(core.whole.sizes[leaf]), bool(core.whole.ranked[leaf])))

    def extensions(self, waiting: int, rows: int) -> Iterator[tuple[int, int, int, int]]:
        """Each next vertex, with who waits then, the rows then, and the rows for its leaves."""
        masks, sizes, untried = self.masks, self.sizes, waiting
        while untried:
            bit = untried & -untried
            untried ^= bit
            v, left, after = bit.bit_length() - 1, waiting ^ bit, rows
            if masks[v] & ~waiting:
                for u in self.neighbors[v]:
                    if not masks[u] & left and not waiting >> u & 1:
                        after //= sizes[u]
            held = after * sizes[v]
            if masks[v] & left:
                yield v, left, held, held
            else:
                yield v, left, after, held if self.leaves[v] else after

    def fewest_rows(self, upper: int) -> tuple[int, list[int] | None]:
        """A lower bound, and an order that meets it if one is found with fewer rows than ``upper``.

        Sets are opened by the largest table on the way to them, so that is a bound at any time.
        """
        came_by = {self.everything: (1, -1)}
        heap, moves = [(1, self.n, 1, self.everything)], 0
        while heap:
            bound, count, rows, waiting = heapq.heappop(heap)
            if not waiting:
                order = []
                while waiting != self.everything:
                    order.append(came_by[waiting][1])
                    waiting |= 1 << order[-1]
                return bound, order[::-1]
            if bound > came_by[waiting][0]:
                continue
            moves += count * (1 + self.n // 256)
            if moves > PROOF_MOVES:
                return bound, None
            branches = []
            for v, left, after, peak in self.extensions(waiting, rows):
                if after <= rows and peak <= bound:  # by submodularity, no other branch is better
                    branches = [(v, left, after, bound)]
                    break
                if peak < upper:
                    branches.append((v, left, after, max(peak, bound)))
            for v, left, after, peak in branches:
                if peak < came_by.get(left, (upper,))[0]:
                    came_by[left] = peak, v
                    heapq.heappush(heap, (peak, count - 1, after, left))
                    moves += 1
        return upper, None

    def least_work(self, most_rows: int) -> list[int] | None:
        """The cheapest order within ``most_rows``, or None if there are too many sets to try."""
        if most_rows > 2**500:
            return None
        layers, moves = [{self.everything: (0.0, -1, 1, 0)}], 0
        for count in range(self.n, 0, -1):
            moves += count * len(layers[-1]) * (1 + self.n // 256)
            if moves > WORK_MOVES:
                return None
            layer: dict[int, tuple[float, int, int, int]] = {}
            for waiting, (work, _, rows, thrown) in layers[-1].items():
                for v, left, after, peak in self.extensions(waiting, rows):
                    if peak > most_rows:
                        continue
                    total = work + rows * self.sizes[v] * self.row_work[thrown]
                    balls = thrown + self.ranked[v]
                    for size, ranked in self.leaves[v]:
                        total += peak * size * self.row_work[balls]
                        balls += ranked
                    if left not in layer or total < layer[left][0]:
                        layer[left] = total, v, after, balls
            layers.append(layer)
        order, waiting = [], 0
        for layer in layers[:0:-1]:
            order.append(layer[waiting][1])
            waiting |= 1 << order[-1]
        return order[::-1]
