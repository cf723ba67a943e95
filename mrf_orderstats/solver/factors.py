"""A field's tables, as the flat arrays of a network."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, offsets
from ..dp.network import split_weights
from ..graph.field import FactorGroup
from ..graph.potentials import Sparse, Table


class FlatFactors(NamedTuple):
    """The arrays of ``dp.network.Network`` that describe factors, and the weights they point to."""

    sparse: Bools
    offsets: Ints
    scope_starts: Ints
    scopes: Ints
    strides: Ints
    links: Ints
    fans: Floats
    weights: Floats


def flatten(groups: list[FactorGroup]) -> FlatFactors:
    """The factors keep their order. A table that several groups share is stored once."""
    potentials = {group.potential: _stored(group) for group in groups}
    matrices = [stored for stored in potentials.values() if isinstance(stored, Sparse)]
    tables = sorted((t for t in potentials.values() if isinstance(t, Table)), key=lambda t: t.log)

    # A sparse matrix is stored by rows and by columns. Its weights come first in the pool, so that
    # one index serves for a weight and for the state beside it.
    states, pointers, plain, logs = [np.empty(0, np.int64)], [], [np.empty(0)], [np.empty(0)]
    layouts: dict[Table | Sparse, tuple[int, int, list[int], list[tuple[float, float]]]] = {}
    at, pointer = 0, 2 * sum(len(matrix.entries) for matrix in matrices)
    for matrix in matrices:
        starts, fans = [], []
        for axis, (keys, others) in enumerate(
            [(matrix.rows, matrix.columns), (matrix.columns, matrix.rows)]
        ):
            order, counts = (
                np.lexsort((others, keys)),
                np.bincount(keys, minlength=matrix.shape[axis]),
            )
            states.append(others[order])
            plain.append(matrix.entries[order])
            pointers.append(at + offsets(counts))
            starts.append(pointer)
            fans.append((counts.max(), counts.mean()))
            at, pointer = at + len(order), pointer + len(counts) + 1
        layouts[matrix] = (0, 0, starts, fans[::-1])
    for table in tables:
        count, *shape = table.entries.shape
        strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        layouts[table] = (at, math.prod(shape) * (count > 1), strides, [(0, 0)] * len(shape))
        (logs if table.log else plain).append(table.entries.ravel())
        at += table.entries.size

    stored = [potentials[group.potential] for group in groups]
    heads = np.array(
        [
            (*group.scopes.shape, *layouts[s][:2], isinstance(s, Sparse))
            for group, s in zip(groups, stored, strict=True)
        ],
        np.int64,
    ).reshape(-1, 5)
    counts, arities, starts_of, steps, sparse = heads.T
    group_of = np.repeat(np.arange(len(groups)), counts)
    rows = np.arange(len(group_of)) - offsets(counts)[group_of]
    scope_starts = offsets(arities[group_of])
    # For each entry of a scope, its axis among those of all groups.
    axes = np.arange(scope_starts[-1]) + np.repeat(
        offsets(arities)[group_of] - scope_starts[:-1], arities[group_of]
    )
    return FlatFactors(
        sparse=sparse[group_of] > 0,
        offsets=starts_of[group_of] + rows * steps[group_of],
        scope_starts=scope_starts,
        scopes=np.concatenate([states[0], *(group.scopes.ravel() for group in groups)]),
        strides=np.array([k for s in stored for k in layouts[s][2]], np.int64)[axes],
        links=np.concatenate(states + pointers),
        fans=np.array([fan for s in stored for fan in layouts[s][3]], float).reshape(-1, 2)[axes],
        weights=np.concatenate(
            [split_weights(np.concatenate(plain), False), split_weights(np.concatenate(logs), True)]
        ),
    )


def _stored(group: FactorGroup) -> Table | Sparse:
    """A shared matrix that is mostly zeros is stored as a sparse one, where that is quicker."""
    table = group.potential
    assert isinstance(table, Table | Sparse), "functions are tabulated before they are lowered"
    if isinstance(table, Sparse) or table.entries.size < 64 or table.entries.ndim != 3:
        return table
    matrix = table.entries[0]
    present = matrix > (-np.inf if table.log else 0)
    most = min(matrix.size / 2, 3000 + matrix.size / 64)
    if len(table.entries) > 1 or not 0 < np.count_nonzero(present) < most:
        return table
    entries = matrix[present]
    if table.log and np.abs(entries).max() > 700:
        return table
    rows, columns = np.nonzero(present)
    return Sparse(matrix.shape, rows, columns, np.exp(entries) if table.log else entries)
