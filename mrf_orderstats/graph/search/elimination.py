"""Elimination orders by weighted minimum fill."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import kernel, subroutine
from ..topology import positions
from .core import Core
from .portable import FRACTION, Random, from_bits
from .tournament import ABSENT, empty_queue, set_key

#: A bag of this many bits is far past any sweep, so the search may as well end there.
HOPELESS_BITS = 52
_COARSE = 4  # the kernel counts sixteenths of a bit
_OUT_OF_ROOM = -1


@dataclass(frozen=True, eq=False)
class Elimination:
    """An elimination order of a core, and its tree."""

    order: Ints
    parents: Ints  #: each vertex's first neighbour to be eliminated after it, or −1
    bags: Floats  #: the joint states of each vertex and its neighbours when it is eliminated
    cost: float  #: the states of all bags; infinite if the search was given up
    fill_edges: int
    moves: int

    @property
    def hopeless(self) -> bool:
        return self.cost == np.inf


def eliminate(
    core: Core, attempt: int, random: Random, most_bits: int = HOPELESS_BITS
) -> Elimination:
    """Keep eliminating the vertex whose neighbours lack the fewest edges, by weight.

    Successive attempts weigh an edge by its ends' sizes, not at all, and by their logarithms.
    From the fourth on, each vertex's count is also scaled at random.
    """
    n, graph = len(core), core.graph
    bits = np.maximum(core.bits >> (FRACTION - _COARSE), 1)
    weights = (np.clip(graph.sizes, 1, 256), np.ones(n, np.int64), bits // 4 + 1)[attempt % 3]
    noise = 64 + random.integers(1 if attempt < 3 else (8, 32, 64, 128)[random.below(4)], n)
    ties = random.integers(256, n)
    once = core.tails < graph.adjacent
    edges = np.column_stack([core.tails[once], graph.adjacent[once]]).ravel()
    # Some vertex is eliminated with at least as many neighbours as there are edges per vertex.
    if len(edges) // (2 * n) * int(bits.min()) > most_bits << _COARSE:
        return _with_tree(core, np.empty(0, np.int64), edges, 0)
    most_moves = 200_000 * most_bits + 200 * len(edges)
    room = 3 * len(edges) + 1024
    while True:
        ends = np.empty(room, np.int64)
        ends[: len(edges)] = edges
        order, counts = np.empty(n, np.int64), np.zeros(2, np.int64)
        done = _min_fill(
            ends,
            len(edges),
            weights,
            bits,
            noise,
            ties,
            most_bits << _COARSE,
            most_moves,
            np.empty(room, np.int64),
            np.zeros(1 << room.bit_length(), np.int64),
            np.zeros((8, n + 1), np.int64),
            *empty_queue(n),
            order,
            counts,
        )
        if done != _OUT_OF_ROOM:
            break
        room *= 4
    filled, moves = counts.tolist()
    return _with_tree(core, order[:done], ends[: max(filled, len(edges))], moves)


def _with_tree(core: Core, eliminated: Ints, ends: Ints, moves: int) -> Elimination:
    """Finish an order that was given up, by degree, and read its tree off the filled graph."""
    n, done, order = len(core), len(eliminated), eliminated
    if done < n:
        rest = np.setdiff1d(np.arange(n), eliminated)
        degrees = np.bincount(ends, minlength=n)[rest]
        order = np.concatenate([eliminated, rest[np.argsort(degrees, kind="stable")]])
    steps = positions(order)
    one, other = steps[ends[::2]], steps[ends[1::2]]
    early, late = np.minimum(one, other), np.maximum(one, other)
    above, bits = np.full(n, n), core.bits[order]
    np.minimum.at(above, early, late)
    above[done:] = np.arange(done, n) + 1
    np.add.at(bits, early, bits[late])
    bags = from_bits(bits)[steps]
    cost = float(bags.sum()) if done == n else np.inf
    parents = np.append(order, -1)[above][steps]
    return Elimination(order, parents, bags, cost, (len(ends) - len(core.tails)) // 2, moves)


@kernel
def _min_fill(
    ends: Ints,
    filled: int,
    weights: Ints,
    bits: Ints,
    noise: Ints,
    ties: Ints,
    most_bits: int,
    most_moves: int,
    links: Ints,
    table: Ints,
    scratch: Ints,
    keys: Ints,
    winners: Ints,
    order: Ints,
    counts: Ints,
) -> int:
    """Write the order and return its length, which falls short where the graph is hopeless.

    ``ends[:filled]`` are the edges, two entries each; fill edges join them. The entries that lead
    from a vertex form a list, through ``first`` and ``links`` (which count from 1), and ``table``
    is a hash set of the edges. Each vertex's fill is kept up to date as edges come and go, by a
    walk along the shorter list only, so a hub costs no more than its edges.
    """
    n = len(order)
    first, degree, around, bag = scratch[0], scratch[1], scratch[2], scratch[3]
    fill, stale_at, stale, clique = scratch[4], scratch[5], scratch[6], scratch[7]
    for u in range(n):
        stale[u], stale_at[u] = u, 1
    n_stale, linked, moves, step, v, size = n, 0, 0, 0, -1, 0
    while True:
        # Link the new edges: at first the graph's own, later those that make v's clique.
        while linked < filled and moves < most_moves:
            a, b = ends[linked], ends[linked + 1]
            table[_slot(table, a, b)] = _pair(a, b)
            if degree[a] > degree[b]:
                a, b = b, a
            common, previous, entry = 0, 0, first[a]
            while entry:
                c = ends[entry - 1]
                moves += 1
                if degree[c] < 0:  # eliminated: drop it from the list
                    if previous:
                        links[previous - 1] = links[entry - 1]
                    else:
                        first[a] = links[entry - 1]
                else:
                    previous = entry
                    if table[_slot(table, b, c)]:
                        common += weights[c]
                        fill[c] -= weights[a] * weights[b]
                        if stale_at[c] <= step:
                            stale_at[c], stale[n_stale] = step + 1, c
                            n_stale += 1
                entry = links[entry - 1]
            for entry in range(linked, linked + 2):
                a, b = ends[entry ^ 1], ends[entry]
                fill[a] += weights[b] * (around[a] - common)
                around[a] += weights[b]
                bag[a] += bits[b]
                degree[a] += 1
                links[entry], first[a] = first[a], entry + 1
            linked += 2

        if v >= 0:
            for i in range(size):
                a = clique[i]
                around[a] -= weights[v]
                fill[a] -= weights[v] * (around[a] + weights[a] - around[v])
                bag[a] -= bits[v]
                degree[a] -= 1
            degree[v] = -1
        for i in range(n_stale):
            u = stale[i]
            missing = fill[u] if fill[u] < 1 << 30 else 1 << 30
            states = bag[u] + bits[u] if bag[u] < 1 << 13 else 1 << 13
            key = (missing * noise[u] << 22) + (states << 8) + ties[u]
            set_key(keys, winners, u, key if degree[u] >= 0 else ABSENT)

        v = winners[1]
        if v == n or moves >= most_moves or bag[v] > most_bits:
            counts[0], counts[1] = filled, moves
            return step
        order[step] = v
        step += 1
        stale_at[v], stale[0] = step + 1, v
        size, entry = 0, first[v]
        while entry:
            a = ends[entry - 1]
            if degree[a] >= 0:
                clique[size], stale_at[a], stale[size + 1] = a, step + 1, a
                size += 1
            entry = links[entry - 1]
        n_stale = size + 1
        for i in range(size if fill[v] else 0):
            moves += i
            for j in range(i):
                if not table[_slot(table, clique[i], clique[j])]:
                    if filled == len(ends):
                        return _OUT_OF_ROOM
                    ends[filled], ends[filled + 1] = clique[i], clique[j]
                    filled += 2


@subroutine
def _slot(table: Ints, a: int, b: int) -> int:
    """Where the hash set holds an edge, or the empty slot where it would."""
    pair, mask = _pair(a, b), len(table) - 1
    slot = (pair * 0x1E3779B97F4A7C15) >> 33 & mask
    while table[slot] and table[slot] != pair:
        slot = (slot + 1) & mask
    return slot


@subroutine
def _pair(a: int, b: int) -> int:
    return (a << 31) + b if a < b else (b << 31) + a
