"""Simulated annealing on a line: take a vertex out, and put it back somewhere about as good."""

from functools import cache

import numpy as np

from ..._arrays import Floats, Ints, offsets
from ..._jit import kernel, subroutine
from ..topology import boundary_sums, positions
from .core import Core
from .portable import BIT, FRACTION, Random, from_bits

_COARSE = 5  # the kernel counts 32nds of a bit
_SPAN = 64 << _COARSE  # tables this far from the largest are all priced alike
_REACH = 200  # the most steps that a vertex moves at once

#: The kernel calls of one run: those that shape the line, and those that polish it.
_SHAPING, _POLISHING = 11, 5
STAGES = _SHAPING + _POLISHING


def anneal(core: Core, order: Ints, moves: int, heat: int, sharpness: int, random: Random) -> Ints:
    """Cool an order for ``moves`` in all, from 2^``heat`` times the mean energy of a step.

    The true work is all in the few widest steps, and would leave the rest of the line without
    direction. So the line is shaped with the rows raised to the power ``sharpness`` / 4, and only
    polished with the true work.
    """
    order = order.copy()
    shaping = from_bits(heat * BIT - np.arange(_SHAPING) * (heat + 2) * BIT // (_SHAPING - 1))
    polishing = np.append(from_bits(-np.arange(_POLISHING - 1) * BIT), 0.0)
    _cool(core, order, moves // STAGES, shaping, sharpness, random)
    _cool(core, order, moves // STAGES, polishing, 4, random)
    return order


def _cool(
    core: Core, order: Ints, moves: int, temperatures: Floats, sharpness: int, random: Random
) -> None:
    """Change ``order`` in place, with one kernel call of ``moves`` for each temperature."""
    n, graph = len(core), core.graph
    steps = positions(order)
    weights = (core.bits + (BIT >> (_COARSE + 1))) >> (FRACTION - _COARSE)
    last = graph.last_steps(order)
    logs = boundary_sums(last, weights[order])
    closers = order[last][steps]
    thrown = offsets(core.balls[order])
    sizes = from_bits(core.bits * sharpness // 4)
    rows = _powers(sharpness)
    drops, others = np.zeros(n, np.int64), np.empty(n, np.int64)

    # The unit of temperature only falls: if it followed the energy up, the line would boil.
    unit, floor = np.inf, int(logs.max()) - _SPAN
    for temperature in temperatures:
        peak = int(logs.max())
        if peak - floor < _SPAN // 2:  # the line has improved past the table of energies
            unit, floor = np.inf, peak - _SPAN
        energies = rows.take(logs[:-1] - floor, mode="clip") * core.row_work[thrown[:-1]]
        unit = min(unit, (energies * sizes[order]).sum() / n)
        _shuffle(
            graph.starts,
            graph.adjacent,
            weights,
            sizes,
            core.balls,
            core.row_work,
            rows,
            floor,
            unit * temperature,
            moves,
            random.below(2**62),
            order,
            steps,
            logs,
            thrown,
            closers,
            drops,
            others,
        )


@cache
def _powers(sharpness: int) -> Floats:
    """The rows, to the power ``sharpness`` / 4, for each weight of a boundary above the floor."""
    return from_bits((np.arange(-_SPAN, _SPAN) * sharpness) << (FRACTION - _COARSE - 2))


@kernel
def _shuffle(
    starts: Ints,
    adjacent: Ints,
    weights: Ints,
    sizes: Floats,
    balls: Ints,
    row_work: Floats,
    rows: Floats,
    floor: int,
    temperature: float,
    moves: int,
    state: int,
    order: Ints,
    steps: Ints,
    logs: Ints,
    thrown: Ints,
    closers: Ints,
    drops: Ints,
    others: Ints,
) -> None:
    """Move random vertices, each to a random step among those within a random slack of its own.

    ``logs`` and ``thrown`` are the boundary's weight and the balls before each step, and
    ``closers[u]`` is the last of u and its neighbours. Having v among the visited adds ``gain`` to
    a boundary's weight, and that gain only falls along the line, by ``drops``. So passing one more
    vertex is priced in constant time, and a walk can stop once it has become too dear.
    """
    n = len(order)
    while moves > 0:
        state = state * 6364136223846793005 + 1442695040888963407
        v = ((state >> 33) & 0x7FFFFFFF) * n >> 31
        here, way = steps[v], ((state >> 31) & 2) - 1
        # Close to an exponential variate, without a logarithm.
        uniform = ((state >> 15) & 0xFFFF) / 65536
        slack = temperature * uniform / (1.125 - uniform)

        latest = v
        for edge in range(starts[v], starts[v + 1]):
            u = adjacent[edge]
            other = closers[u]
            if other == v:
                other = u
                for far in range(starts[u], starts[u + 1]):
                    x = adjacent[far]
                    if x != v and steps[x] > steps[other]:
                        other = x
                moves -= (starts[u + 1] - starts[u]) >> 1
            others[u] = other
            drops[steps[other]] += weights[u]
            if latest == v or steps[u] > steps[latest]:
                latest = u
        drops[steps[latest]] += weights[v]
        moves -= 8 + starts[v + 1] - starts[v]

        change = -_rows(rows, logs[here] - floor) * sizes[v] * row_work[thrown[here]]
        gain, carried = logs[here + 1] - logs[here], -way * balls[v]
        target, choices, step = here, 1, here + way
        while 0 <= step < n and (step - here) * way <= _REACH and change <= slack:
            if way < 0:
                gain += drops[step]
            log, count = logs[step] - floor, thrown[step]
            change += sizes[order[step]] * (
                _rows(rows, log - way * gain) * row_work[count + carried]
                - _rows(rows, log) * row_work[count]
            )
            if way > 0:
                gain -= drops[step]
                log, count = logs[step + 1] - gain - floor, thrown[step + 1] + carried
            if change + _rows(rows, log) * sizes[v] * row_work[count] <= slack:
                choices += 1
                state = state * 6364136223846793005 + 1442695040888963407
                if ((state >> 33) & 0x7FFFFFFF) * choices >> 31 == 0:
                    target = step
            step += way
            moves -= 1

        gain, step = logs[here + 1] - logs[here], here
        while step != target:
            x = order[step + way]
            order[step], steps[x] = x, step
            if way > 0:
                gain -= drops[step + 1]
                logs[step + 1], thrown[step + 1] = logs[step + 2] - gain, thrown[step + 2] + carried
            else:
                gain += drops[step - 1]
                logs[step], thrown[step] = logs[step - 1] + gain, thrown[step - 1] + carried
            step += way
            drops[step] = 0
        order[target], steps[v] = v, target

        for edge in range(starts[v], starts[v + 1]):
            u = adjacent[edge]
            other = others[u]
            drops[steps[other]] = 0
            closers[u] = v if target > steps[other] else other
        drops[steps[latest]] = 0
        closers[v] = v if target > steps[latest] else latest


@subroutine
def _rows(rows: Floats, level: int) -> float:
    return rows[0 if level < 0 else level if level < 2 * _SPAN else 2 * _SPAN - 1]
