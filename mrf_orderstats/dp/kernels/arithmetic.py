"""Arithmetic on probabilities, or on their logarithms.

``logs`` is None or True. These are different types, so each kernel compiles once for either, and
only when it is first needed.
"""

import math

from ..._arrays import Floats, Ints
from ..._jit import inlined
from .machine import add_in_any_order, blend


@inlined
def nothing(logs: bool | None) -> float:
    return 0.0 if logs is None else -math.inf


@inlined
def one(logs: bool | None) -> float:
    return 1.0 if logs is None else 0.0


@inlined
def times(x: float, y: float, logs: bool | None) -> float:
    return x * y if logs is None else x + y


@inlined
def plus(x: float, y: float, logs: bool | None) -> float:
    if logs is None:
        return add_in_any_order(x, y)
    larger, smaller = max(x, y), min(x, y)
    return larger + math.log1p(math.exp(smaller - larger)) if smaller > larger - 50 else larger


@inlined
def add_pieces(
    out: Floats,
    stored: tuple[int, int, int],
    source: Floats,
    pieces: Ints,
    shares: Floats,
    span: tuple[int, int, int],
    floor: float,
    logs: bool | None,
) -> None:
    """`machine.blend`, on probabilities or on logarithms."""
    if logs is None:
        blend(out, stored, source, pieces, shares, span, floor)
        return
    for i in range(span[1], span[2]):
        total = out[stored[0] + i] if stored[1] <= i < stored[2] else -math.inf
        for k in range(span[0]):
            if pieces[k, 1] <= i < pieces[k, 2]:
                total = plus(total, shares[k] + source[pieces[k, 0] + i], logs)
        out[stored[0] + i] = total
