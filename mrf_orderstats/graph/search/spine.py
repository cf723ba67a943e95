"""A line through an elimination tree.

The line follows a *spine*, a path through the heaviest branches, and lays out each branch that
hangs from it in the same way before it moves on. A hanging branch has at most a third of the
weight, so at most log₃ of it are open at once: for a complete binary tree that is the optimum.
"""

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import kernel
from ..topology import Topology, positions
from .core import Core
from .elimination import Elimination
from .greedy import tidied


def spine_order(core: Core, elimination: Elimination, backwards: bool = False) -> Ints:
    """The line for an elimination tree, from one end of its spine or from the other."""
    n, graph = len(core), core.graph
    children = np.flatnonzero(elimination.parents >= 0)
    edges = np.column_stack([children, elimination.parents[children]])
    tree = Topology.from_edges(edges, graph.sizes, graph.ranked, graph.leaves)
    begins, ends = np.full(n, -1), np.empty(n, np.int64)
    _lay_out(
        tree.starts,
        tree.adjacent,
        np.minimum(elimination.bags, 2.0**40),
        2 + backwards,
        np.empty((6, n), np.int64),
        np.empty(n),
        begins,
        ends,
    )
    # A vertex is due at its own place, or as soon as a neighbour below it in the tree is finished:
    # one separator in the boundary is cheaper than the many vertices that would wait for it.
    steps = positions(elimination.order)
    below = steps[graph.adjacent] < steps[core.tails]
    due = 2 * begins + 1
    np.minimum.at(due, core.tails[below], 2 * ends[graph.adjacent[below]])
    return tidied(core, np.argsort(due, kind="stable"))


@kernel
def _lay_out(
    starts: Ints,
    adjacent: Ints,
    weights: Floats,
    passes: int,
    scratch: Ints,
    mass: Floats,
    begins: Ints,
    ends: Ints,
) -> None:
    """Place each node of a forest at ``begins``; its hanging branches follow, up to ``ends``."""
    queue, parent, heavy, count = scratch[0], scratch[1], scratch[2], scratch[3]
    roots, places = scratch[4], scratch[5]  # a stack of the branches that are still to lay out
    placed = 0
    for start in range(len(begins)):
        if begins[start] >= 0:
            continue
        roots[0], places[0], pending = start, placed, 1
        while pending:
            pending -= 1
            far, place = roots[pending], places[pending]
            root = far
            # The heavy path from anywhere ends at one end of the spine; from there it is the spine.
            for _ in range(passes):
                root = far
                queue[0], parent[root], head, size = root, -1, 0, 1
                while head < size:
                    v = queue[head]
                    head += 1
                    mass[v], count[v], heavy[v] = weights[v], 1, -1
                    for edge in range(starts[v], starts[v + 1]):
                        u = adjacent[edge]
                        if u != parent[v] and begins[u] < 0:
                            queue[size], parent[u] = u, v
                            size += 1
                while size > 1:
                    size -= 1
                    u = queue[size]
                    v = parent[u]
                    mass[v] += mass[u]
                    count[v] += count[u]
                    if heavy[v] < 0 or mass[u] > mass[heavy[v]]:
                        heavy[v] = u
                while heavy[far] >= 0:
                    far = heavy[far]
            v = root
            while v >= 0:
                begins[v] = place
                place += 1
                for edge in range(starts[v], starts[v + 1]):
                    u = adjacent[edge]
                    if u != heavy[v] and begins[u] < 0:
                        roots[pending], places[pending] = u, place
                        pending += 1
                        place += count[u]
                ends[v] = place
                v = heavy[v]
            if place > placed:
                placed = place
