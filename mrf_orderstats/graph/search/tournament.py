"""A priority queue for kernels: a tournament tree over the vertices 0 … n − 1.

``winners[1]`` is the vertex with the least key, or n once the queue is empty. Numba's cache does
not notice edits to this file: after one, delete the cached kernels of greedy and elimination.
"""

import numpy as np

from ..._arrays import Ints
from ..._jit import subroutine

#: The key of a vertex that is not in the queue.
ABSENT = 2**62


def empty_queue(n: int) -> tuple[Ints, Ints]:
    """The arrays ``keys`` and ``winners``."""
    return np.full(n + 1, ABSENT, np.int64), np.full(2 * n + 2, n, np.int64)


@subroutine
def set_key(keys: Ints, winners: Ints, vertex: int, key: int) -> None:
    n = len(keys) - 1
    keys[vertex] = key
    node = n + vertex
    winners[node] = vertex if key < ABSENT else n
    while node > 1:
        node >>= 1
        left, right = winners[2 * node], winners[2 * node + 1]
        winner = left if keys[left] <= keys[right] else right
        if winner == winners[node] and winner != vertex:
            break
        winners[node] = winner
