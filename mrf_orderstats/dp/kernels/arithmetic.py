"""Arithmetic on probabilities, or on their logarithms.

``logs`` is None or True. These are different types, so each kernel compiles once for either, and
only when it is first needed.
"""

import math

from ..._jit import inlined
from .machine import add_in_any_order


@inlined
def nothing(logs: bool | None) -> float:
    return 0.0 if logs is None else -math.inf


@inlined
def times(x: float, y: float, logs: bool | None) -> float:
    return x * y if logs is None else x + y


@inlined
def plus(x: float, y: float, logs: bool | None) -> float:
    if logs is None:
        return add_in_any_order(x, y)
    larger, smaller = max(x, y), min(x, y)
    return larger + math.log1p(math.exp(smaller - larger)) if smaller > larger - 50 else larger
