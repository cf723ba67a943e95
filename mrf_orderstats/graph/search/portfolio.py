"""Which searches run, in what order, and for how long.

Budgets count *moves*, the passes of a kernel's inner loop, and never seconds.
"""

import itertools
from collections.abc import Callable

import numpy as np

from ..._arrays import Ints
from ..topology import positions
from .anneal import STAGES, anneal
from .core import Core, Line
from .elimination import HOPELESS_BITS, Elimination, eliminate
from .greedy import FORESIGHTED, components, greedy_order, random_greedy_order
from .portable import Random
from .spine import spine_order

#: A sweep's work that repays one move. A move takes as long as some 25 units, so the search gets
#: under a tenth of the sweep's time.
WORK_PER_MOVE = 350
#: The most moves for any sweep, however dear.
MOST_MOVES = 250_000_000
#: Fewer moves than this are not worth loading a kernel for.
FEWEST_MOVES = 600_000

_CALL = 10_000  # the moves that the Python around a kernel call is worth
_SHORTEST_ROUND = 150_000
#: Whether each round of annealing starts from a new line or from the best; its heat and sharpness.
_ROUNDS = ((False, 1, 1), (False, 1, 3), (True, 3, 1), (False, 3, 1), (False, 3, 2), (True, 1, 2))


def moves_for(worth: float) -> int:
    """The moves that a sweep of so much work repays."""
    return int(min(worth, MOST_MOVES * WORK_PER_MOVE)) // WORK_PER_MOVE if worth > 0 else 0


def pass_moves(core: Core) -> int:
    """The moves that one greedy pass is worth, with its pricing."""
    return _CALL + 30 * len(core) + 4 * len(core.tails)


def greedy_line(core: Core) -> Line:
    """The best of a few passes, each from where the last one ended: that finds the periphery."""
    first = greedy_order(core, np.argsort(core.graph.degrees, kind="stable"))
    second = greedy_order(core, first[::-1])
    third = greedy_order(core, second[::-1], FORESIGHTED, depth_first=True)
    return core.line(first).best(core.line(second)).best(core.line(third))


def restarted_line(core: Core, random: Random, moves: int) -> Line:
    """The best of as many greedy passes as ``moves`` allow."""
    best = greedy_line(core)
    for _ in range(moves // pass_moves(core)):
        if best.tight:
            break
        best = best.best(core.line(random_greedy_order(core, best.order, random)))
    return best


def tree_line(core: Core, elimination: Elimination) -> Line:
    """The better direction through an elimination tree."""
    forwards, backwards = (core.line(spine_order(core, elimination, way)) for way in (False, True))
    return forwards.best(backwards)


def cheap_line(core: Core, random: Random, enough: int = 0) -> Line:
    """The best of the given line, the greedy ones, and one through a min-fill tree.

    The search ends as soon as a line costs no more than ``enough``.
    """
    best = core.line(np.arange(len(core)))
    if best.tight or best.cost <= enough:
        return best
    best = best.best(greedy_line(core))
    if best.tight or best.cost <= enough:
        return best
    elimination = eliminate(core, 0, random)
    return best if elimination.hopeless else best.best(core.line(spine_order(core, elimination)))


def best_elimination(
    core: Core, random: Random, worth: float, most_bits: int = HOPELESS_BITS
) -> Elimination:
    """The best of as many attempts as a sweep of ``worth`` repays, and at least one."""
    first = best = eliminate(core, 0, random, most_bits)
    spent, attempt = _elimination_moves(core, first), 1
    while best.fill_edges and not best.hopeless:  # without fill, no order does better
        if spent + spent // attempt > moves_for(worth * (best.cost / first.cost)):
            break
        other = eliminate(core, attempt, random, most_bits)
        spent, attempt = spent + _elimination_moves(core, other), attempt + 1
        best = other if other.cost < best.cost else best
    return best


def searched_line(core: Core, best: Line, random: Random, budget: Callable[[Line], int]) -> Line:
    """Alternate restarts and annealing, in ever longer rounds, within ``budget(best)`` moves."""
    labels, trees = components(core), True
    slowness = min(1 + len(core) // 15_000, 4)  # a large line misses the cache
    spent, attempt, length = 0, 0, 2000 * len(core) + 2 * STAGES * _CALL
    for turn in itertools.count():
        moves = min(length, (budget(best) - spent) * 3 // 4)
        if best.tight or moves < max(_SHORTEST_ROUND, 2 * pass_moves(core)):
            break
        fresh, stop = None, spent + moves // 6
        while fresh is None or spent < stop:
            attempt += 1
            if attempt % 3 or not trees:
                order = random_greedy_order(core, best.order, random)
            else:
                elimination = eliminate(core, attempt // 3, random)
                trees = not elimination.hopeless
                order = spine_order(core, elimination, bool(random.below(2)))
                spent += _elimination_moves(core, elimination) + 2 * pass_moves(core)
            spent += pass_moves(core)
            line = core.line(order)
            fresh = line if fresh is None else fresh.best(line)
        best = best.best(fresh)

        from_fresh, heat, sharpness = _ROUNDS[turn % len(_ROUNDS)]
        start = fresh if from_fresh else best
        order = anneal(core, start.order, moves // slowness, heat, sharpness, random)
        best = best.best(core.line(_grouped(order, labels)))
        spent += moves + STAGES * _CALL // 2 + 2 * pass_moves(core)
        length = min(length * 4 // 3, MOST_MOVES // 8)
    return best


def _elimination_moves(core: Core, elimination: Elimination) -> int:
    return 2 * pass_moves(core) + 4 * elimination.moves


def _grouped(order: Ints, labels: Ints) -> Ints:
    """The same order within each component, and one component after another."""
    firsts = np.full(len(order) + 1, len(order))
    np.minimum.at(firsts, labels, positions(order))
    return order[np.argsort(firsts[labels[order]], kind="stable")]
