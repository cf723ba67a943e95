"""The error of the last of a sequence of quadratures, from the differences between them."""

import math
from collections.abc import Sequence

ROUNDING = 1e-13  # a relative difference that says nothing more about the rule
_FAST = 0.01  # only a smooth integrand shrinks a difference so, level after level


def error_of(differences: Sequence[float], analytic: bool, noise: float) -> float:
    """A generous estimate, or infinity if more levels are needed to make one.

    Where a kink or a jump falls between the nodes is a matter of chance, and two levels may agree
    by luck. So one small difference counts only if the integrand is known to be ``analytic``.
    """
    if len(differences) < (1 if analytic else 2):
        return math.inf
    last = differences[-1]
    if analytic:
        return 2 * last + noise
    before = differences[-2]
    if max(last, before) <= noise:
        return 2 * noise
    if last <= max(_FAST * before, noise):
        steady = len(differences) > 2 and before <= _FAST * differences[-3]
        return 10 * last + before * (_FAST if steady else 3) + noise
    if len(differences) < 3:
        return 40 * max(last, before) + noise
    # The differences still to come are taken to fall as slowly as these have.
    earlier = differences[-3]
    ratio = min(max((last + before) / max(before + earlier, noise), 0.6), 0.9)
    return 4 * max(last, before, earlier / 2) / (1 - ratio) + noise
