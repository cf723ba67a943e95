"""The recurrence: a new row is a convex mix of old rows, each with a ball or a branch added.

    T_i(κ | b) = Σ_terms  p(term | b) · Σ_{κ′ → κ}  T_{i−1}(κ′ | the term's row)

A term is an assignment of the variables that the step sums out, and p is its share of the new
row's weight.
"""

import math

from ..._arrays import Floats, Ints
from ..._jit import inlined
from .arithmetic import nothing, plus, times
from .layout import EXPONENT, FAILED, GATHERS, HEADER, HIGH, LOW, MANTISSA, STOP, TO, UNIT, Runs
from .machine import blend, power_of_two, split
from .terms import AT_OTHER, AT_SOURCE, BIN

# The rest of a term's row in ``products``: the mantissa and exponent of its whole weight.
_SHARE, _SCALE = 2, 3

_LOG_2 = math.log(2)

#: A row being read: where its columns start, the range that is stored, and its coefficient.
Operand = tuple[int, int, int, float]


@inlined
def _sum(source: Floats, operand: Operand, start: int, stop: int, logs: bool | None) -> float:
    at, low, high, share = operand
    total = nothing(logs)
    for i in range(at + max(start, low), at + min(stop, high)):
        total = plus(total, source[i], logs)
    return times(total, share, logs)


@inlined
def _operand(table: Floats, row: int, share: float) -> Operand:
    return row + HEADER, int(table[row + LOW]), int(table[row + HIGH]), share


@inlined
def _add_moved(
    target: Floats,
    written: tuple[int, int, int, float],
    source: Floats,
    a: Operand,
    b: Operand,
    runs: Runs,
    addend: int,
    floor: float,
    logs: bool | None,
) -> tuple[int, int, int, float]:
    """Add two rows, both moved along ``runs[addend]``, to the row being written.

    ``written`` is where that row's columns start, the range stored so far, and its failed mass.
    """
    at, low, high, failed = written
    start, end = min(a[1], b[1]), max(a[2], b[2])
    k = -1
    while start < end:
        k += 1
        stop = min(runs[addend, k, STOP], end)
        if stop <= start:
            continue
        to, gathers = runs[addend, k, TO], runs[addend, k, GATHERS]
        mass = nothing(logs)
        if gathers:
            mass = plus(
                _sum(source, a, start, stop, logs), _sum(source, b, start, stop, logs), logs
            )
        if gathers and to < 0:
            failed = plus(failed, mass, logs)
        else:
            first, last = (to, to + 1) if gathers else (start + to, stop + to)
            if low == high:
                low = high = first
            for i in range(min(last, high), max(first, low)):  # between the run and what is stored
                target[at + i] = nothing(logs)
            if gathers:
                target[at + to] = plus(target[at + to], mass, logs) if low <= to < high else mass
            elif logs is None:
                blend(target, (at + to, low - to, high - to), source, a, b, (start, stop), floor)
            else:
                for i in range(start, stop):
                    mass = plus(
                        _sum(source, a, i, i + 1, logs), _sum(source, b, i, i + 1, logs), logs
                    )
                    if low <= i + to < high:
                        mass = plus(mass, target[at + i + to], logs)
                    target[at + i + to] = mass
            low, high = min(low, first), max(high, last)
        start = stop
    return at, low, high, failed


@inlined
def _share(products: Floats, t: int, scale: float, logs: bool | None) -> float:
    """Term t's share of the row's weight; ``scale`` is the reciprocal of the weight's mantissa."""
    if logs is None:
        # In two factors, so that a share below 2^-1022 underflows gradually.
        return products[t, _SHARE] * scale * power_of_two(products[t, _SCALE] + 200) * (1 / UNIT)
    return math.log(products[t, _SHARE] * scale) + products[t, _SCALE] * _LOG_2


@inlined
def mix_row(
    target: Floats,
    row: int,
    source: Floats,
    at_source: int,
    other: Floats | None,
    at_other: int,
    terms: Ints,
    products: Floats,
    n_terms: int,
    runs: Runs,
    floor: float,
    logs: bool | None,
) -> None:
    """Write the row at ``target[row]``. A join has an ``other`` table in place of a ball."""
    top = -math.inf
    for t in range(n_terms):
        at = at_source + terms[t, AT_SOURCE]
        mantissa = products[t, MANTISSA] * source[at + MANTISSA]
        exponent = products[t, EXPONENT] + source[at + EXPONENT]
        if other is not None:
            mantissa *= other[at_other + terms[t, AT_OTHER] + MANTISSA]
            exponent += other[at_other + terms[t, AT_OTHER] + EXPONENT]
        products[t, _SHARE], products[t, _SCALE] = mantissa, exponent
        top = max(top, exponent)
    if top == -math.inf:
        target[row + MANTISSA], target[row + EXPONENT] = 0.0, top
        target[row + LOW], target[row + HIGH], target[row + FAILED] = 0.0, 0.0, nothing(logs)
        return
    weight = 0.0
    for t in range(n_terms):
        products[t, _SCALE] -= top
        weight += products[t, _SHARE] * power_of_two(max(products[t, _SCALE], -900.0))
    mantissa, exponent = split(weight)
    target[row + MANTISSA], target[row + EXPONENT] = mantissa, top + exponent

    scale, least = 1 / weight, floor * (1 / UNIT)
    written = (row + HEADER, 0, 0, nothing(logs))
    failed = nothing(logs)
    t = 0
    while t < n_terms:
        share, at, addend = _share(products, t, scale, logs), terms[t, AT_SOURCE], terms[t, BIN]
        at += at_source
        t += 1
        if not share > least:
            continue
        failed = plus(failed, times(share, source[at + FAILED], logs), logs)
        a = _operand(source, at, share)
        b = (a[0], a[1], a[1], nothing(logs))
        if other is None:
            if t < n_terms and terms[t, BIN] == addend:  # two rows that move alike share a pass
                share, at = _share(products, t, scale, logs), at_source + terms[t, AT_SOURCE]
                t += 1
                if share > least:
                    failed = plus(failed, times(share, source[at + FAILED], logs), logs)
                    if source[at + LOW] < source[at + HIGH]:
                        b = _operand(source, at, share)
                        a = a if a[1] < a[2] else (a[0], b[1], b[1], a[3])
            written = _add_moved(target, written, source, a, b, runs, addend, floor, logs)
        else:
            branch = at_other + terms[t - 1, AT_OTHER]
            if other[branch + FAILED] > nothing(logs):
                lost = times(_sum(source, a, a[1], a[2], logs), other[branch + FAILED], logs)
                failed = plus(failed, lost * (1 / UNIT) if logs is None else lost, logs)
            for column in range(int(other[branch + LOW]), int(other[branch + HIGH])):
                entry = other[branch + HEADER + column]
                share = times(a[3], entry * (1 / UNIT) if logs is None else entry, logs)
                if share > least:
                    moved = (a[0], a[1], a[2], share)
                    written = _add_moved(
                        target, written, source, moved, b, runs, column, floor, logs
                    )

    at, low, high, spilled = written
    while low < high and not target[at + low] > floor:
        low += 1
    while low < high and not target[at + high - 1] > floor:
        high -= 1
    failed = plus(failed, spilled, logs)
    target[row + LOW], target[row + HIGH] = low, high
    target[row + FAILED] = failed if failed > floor else nothing(logs)
