"""Programs: a route as numbered steps, with the size of every table, for any counter."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Bools, Floats, Ints, offsets
from .kernels.layout import Code
from .network import Network
from .routes import Route

_MOST_BITS = 480  # sizes are clipped here, so that their products stay finite


@dataclass(frozen=True, eq=False)
class Program:
    """The steps of a sweep. Arrays have one entry per step, unless they say otherwise."""

    network: Network
    code: Code
    opens: Bools
    joins: Bools
    dense: Bools
    bits: Floats  #: log₂ of the rows of the table that the step writes
    widths: Ints  #: the axes of that table
    terms: Floats  #: the terms of one of its rows, on average
    most_terms: Floats  #: and at most
    listings: Floats  #: the rows that have terms of their own; the others share them
    leaves: Ints  #: per variable, the step that sums it out, or −1
    #: For each join, the step that wrote the table that was set aside.
    partners: dict[int, int]

    def __len__(self) -> int:
        return len(self.bits)

    @cached_property
    def rows(self) -> Floats:
        return np.round(_power(self.bits))

    def axes_after(self, axes: Iterable[int], start: int, stop: int) -> set[int]:
        """The variables of a table with these axes, after the steps ``start … stop − 1``."""
        starts = self.code.entering_starts
        present = np.concatenate(
            [np.fromiter(axes, np.int64), self.code.entering[starts[start] : starts[stop]]]
        )
        return set(present[self.leaves[present] >= stop].tolist())


def assemble(network: Network, route: Route) -> Program:
    """Number a route's steps, list what each does, and size the tables."""
    leaving, thrown = np.flatnonzero(route.leaves >= 0), np.flatnonzero(route.thrown >= 0)
    events = [route.enters, route.leaves[leaving], route.thrown[thrown], route.used]
    events += [route.opens, route.joins, route.dense]
    busy = np.zeros(max(when.max(initial=0) for when in events) + 1, bool)
    busy[0] = True
    for when in events:
        busy[when] = True
    numbers, n = offsets(busy), int(np.count_nonzero(busy))
    enters, leaves, throws, used, *marked = (numbers[when] for when in events)
    opens, joins, dense = (np.bincount(steps, minlength=n) > 0 for steps in marked)
    ball = np.full(n, -1)
    ball[throws] = thrown

    leaves_at = np.full(len(network.sizes), -1)
    leaves_at[leaving] = leaves
    steps = used[network.owners]  # beside the scopes
    summed = leaves_at[network.scopes] == steps
    # Of a step's sparse factors over a leaving variable, one lists that variable's states.
    guiding = np.full(n, -1)
    candidates = np.flatnonzero(summed & network.sparse[network.owners])
    np.maximum.at(guiding, steps[candidates], candidates)
    guided_steps = np.flatnonzero(guiding >= 0)
    entries = guiding[guided_steps]
    guided = network.scopes[entries]
    guiding[guided_steps] = network.owners[entries]
    innermost = np.zeros(len(network.sizes))
    innermost[leaving] = -network.sizes[leaving]
    innermost[guided] = 1
    by_step = np.lexsort((innermost[leaving], leaves))

    bits = np.log2(network.sizes)
    summed_bits = np.bincount(leaves, bits[leaving], n).astype(np.float64)
    fans = np.ones((n, 2))
    fans[guided_steps] = (network.fans[entries] / network.sizes[guided, None]).clip(max=1)
    kept = network.free[network.scopes] & ~summed
    pairs = np.sort(steps[kept] * len(bits) + network.scopes[kept], kind="stable")
    active_steps, active = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], max(len(bits), 1))

    entered, left = np.bincount(enters, minlength=n), np.bincount(leaves, minlength=n)
    changes = [
        np.bincount(enters, bits[route.entering], n) - summed_bits,
        entered - left,
        ball >= 0,
    ]
    totals = np.cumsum(changes, axis=1, dtype=np.float64)
    code = Code(
        network.first,
        network.sizes,
        network.bin_starts,
        network.sparse,
        network.offsets,
        network.scope_starts,
        network.scopes,
        network.strides,
        network.links,
        offsets(entered),
        route.entering[np.argsort(enters, kind="stable")],
        offsets(left),
        leaving[by_step],
        offsets(np.bincount(used, minlength=n)),
        np.argsort(used, kind="stable"),
        ball,
        guiding,
        np.empty(n, np.int64),
    )
    program = Program(
        network,
        code,
        opens,
        joins,
        dense,
        bits=totals[0],
        widths=np.empty(n, np.int64),
        terms=_power(summed_bits) * fans[:, 1],
        most_terms=_power(summed_bits) * fans[:, 0],
        listings=_power(np.bincount(active_steps, bits[active], n)),
        leaves=leaves_at,
        partners={},
    )
    _follow_branches(program, totals, bits)
    program.widths[:], code.balls[:] = totals[1:]
    return program


def _follow_branches(program: Program, totals: Floats, bits: Floats) -> None:
    """Correct the running totals of bits, axes and balls where branches open and join."""
    marks = np.flatnonzero(program.opens | program.joins).tolist()
    axes: set[int] = set()
    aside: list[tuple[set[int], int]] = []
    shift = np.zeros(3)
    for previous, step, following in zip([0, *marks], marks, [*marks[1:], None], strict=False):
        axes = program.axes_after(axes, previous, step)
        if program.opens[step]:
            aside.append((axes, step - 1))
            axes = set()
            shift -= totals[:, step - 1]
        else:
            others, partner = aside.pop()
            program.partners[step] = partner
            new = sorted(others - axes)
            shift += (bits[new].sum(), len(new), totals[2, partner])
            axes |= others
        totals[:, step:following] += shift[:, None]


def _power(bits: ArrayLike) -> Floats:
    return np.exp2(np.minimum(bits, _MOST_BITS))
