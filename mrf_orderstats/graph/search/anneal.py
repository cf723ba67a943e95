"""Simulated annealing on a line: take a vertex out, and put it back somewhere about as good."""

import numpy as np

from ..._arrays import Floats, Ints, offsets
from ..._jit import kernel, subroutine
from ..topology import boundary_sums, positions
from .core import Core, Line
from .portable import BIT, FRACTION, Random, from_bits

STAGES = 16
_COOLING = 0.75  # per stage
_COARSE = 5  # the kernel counts 32nds of a bit
_SPAN = 64 << _COARSE  # tables this far from the largest are all priced alike
_REACH = 200  # the most steps that a vertex moves at once


def anneal(core: Core, order: Ints, moves: int, heat: int, sharpness: int, random: Random) -> Line:
    """Cool an order in `STAGES` kernel calls of ``moves`` in all, and return the best stage's.

    The first temperature is 2^``heat`` times the mean energy of a step. A step's energy is its
    work, with the rows raised to the power ``sharpness`` / 4: a low power shapes the whole line,
    and a high one shaves its peak.
    """
    n, graph = len(core), core.graph
    order = order.copy()
    steps = positions(order)
    weights = (core.bits + (BIT >> (_COARSE + 1))) >> (FRACTION - _COARSE)
    last = graph.last_steps(order)
    logs = boundary_sums(last, weights[order])
    closers = order[last][steps]
    thrown = offsets(core.balls[order])
    sizes = from_bits(core.bits * min(sharpness, 4) // 4)
    rows = from_bits((np.arange(-_SPAN, _SPAN) * sharpness) << (FRACTION - _COARSE - 2))
    drops, others = np.zeros(n, np.int64), np.empty(n, np.int64)

    best, temperature, floor = None, np.inf, int(logs.max()) - _SPAN
    for stage in range(STAGES):
        peak = int(logs.max())
        if peak - floor < _SPAN // 2:  # the line has improved past the table of energies
            temperature, floor = np.inf, peak - _SPAN
        levels = np.clip(logs[:-1] - floor, 0, len(rows) - 1)
        energy = (rows[levels] * sizes[order] * core.row_work[thrown[:-1]]).sum() / n
        temperature = min(temperature * _COOLING, energy * 2.0**heat)
        _shuffle(
            graph.starts,
            graph.adjacent,
            weights,
            sizes,
            core.balls,
            core.row_work,
            rows,
            floor,
            temperature if stage < STAGES - 1 else 0.0,
            moves // STAGES,
            random.below(2**62),
            order,
            steps,
            logs,
            thrown,
            closers,
            drops,
            others,
        )
        if stage >= STAGES - 4:
            line = core.line(order.copy())
            best = line if best is None else best.best(line)
    assert best is not None
    return best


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
