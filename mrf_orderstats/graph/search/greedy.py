"""Greedy lines: always visit the vertex that leaves the smallest boundary."""

import numpy as np

from ..._arrays import Ints
from ..._jit import kernel
from ..topology import boundary_sums, positions
from .core import Core
from .portable import FRACTION, Random
from .tournament import ABSENT, empty_queue, set_key

#: Sixteenths of a boundary vertex's weight that a neighbour earns, when 1, 2 … are left to visit.
PLAIN = (16,)
FORESIGHTED = (16, 6, 3, 2)
_CREDITS = (PLAIN, (16, 1), (16, 8, 5, 4, 3), FORESIGHTED)


def greedy_order(
    core: Core, guide: Ints, credits: tuple[int, ...] = PLAIN, depth_first: bool = False
) -> Ints:
    """Sweep each component from its first vertex in ``guide``.

    Ties go to the vertex that has been next to the boundary longest, which sweeps a grid by
    diagonals, or with ``depth_first`` to the newest, which finishes a branch before the next.
    """
    return _run(core, guide, credits, -1 if depth_first else 1, ABSENT, np.zeros_like(guide))


def random_greedy_order(core: Core, previous: Ints, random: Random) -> Ints:
    """A restart with random rules, from a random vertex or from where ``previous`` ends."""
    n = len(core)
    guide = random.permutation(n) if random.below(2) else previous[::-1]
    noise = random.integers((1, 16, 256, 1024)[random.below(4)], n)
    credits = _CREDITS[random.below(len(_CREDITS))]
    return _run(core, guide, credits, 2 * random.below(2) - 1, ABSENT, noise)


def tidied(core: Core, order: Ints) -> Ints:
    """Follow an order, but visit at once any vertex that does not enlarge the boundary.

    The boundary's weight is submodular, so this enlarges no later boundary either.
    """
    return _run(core, order, PLAIN, 1, 1 << 32, np.zeros_like(order))


def components(core: Core) -> Ints:
    """A label for each vertex, which those of one connected component share."""
    order = greedy_order(core, np.arange(len(core)))
    widths = boundary_sums(core.graph.last_steps(order), np.ones_like(order))
    return np.cumsum(widths[:-1] == 0)[positions(order)]


def _run(
    core: Core, guide: Ints, credits: tuple[int, ...], aging: int, limit: int, noise: Ints
) -> Ints:
    n, graph = len(core), core.graph
    order = np.empty(n, np.int64)
    _sweep(
        graph.starts,
        graph.adjacent,
        core.bits >> (FRACTION - 6),
        np.array(guide),
        np.array([0, *credits, 0]),
        aging,
        limit,
        noise,
        graph.degrees,
        np.zeros(n, np.int64),
        *empty_queue(n),
        order,
    )
    return order


@kernel
def _sweep(
    starts: Ints,
    adjacent: Ints,
    weights: Ints,
    guide: Ints,
    credits: Ints,
    aging: int,
    limit: int,
    scores: Ints,
    waiting: Ints,
    stamps: Ints,
    keys: Ints,
    winners: Ints,
    order: Ints,
) -> None:
    """Take the best vertex next to the boundary if its key is below ``limit``, or else the guide's.

    ``waiting`` counts a vertex's unvisited neighbours. ``stamps`` is 0 until a vertex is next to
    the boundary, then the time at which it got there, and −1 once it is visited.
    """
    guided, clock, horizon = 0, 0, len(credits) - 1
    for step in range(len(order)):
        v = winners[1]
        if keys[v] >= limit:
            while stamps[guide[guided]] < 0:
                guided += 1
            v = guide[guided]
        order[step] = v
        stamps[v] = -1
        set_key(keys, winners, v, np.int64(ABSENT))  # type: ignore[arg-type]
        for edge in range(starts[v], starts[v + 1]):
            waiting[adjacent[edge]] -= 1
        # Rescore around each visited neighbour that is nearly done, and last around v itself.
        for edge in range(starts[v], starts[v + 1] + 1):
            u = adjacent[edge] if edge < starts[v + 1] else v
            left = waiting[u]
            if stamps[u] >= 0 or left == 0 or (u != v and left >= horizon):
                continue
            credit = 0
            if left < horizon:
                credit = credits[left] if u == v else credits[left] - credits[left + 1]
            for other in range(starts[u], starts[u + 1]):
                x = adjacent[other]
                if stamps[x] < 0:
                    continue
                if stamps[x] == 0:
                    clock += 1
                    stamps[x] = clock
                scores[x] -= credit * weights[u]
                score = scores[x] + 16 * weights[x] * (waiting[x] > 0)
                set_key(keys, winners, x, (score << 32) + (1 << 31) + aging * stamps[x])
