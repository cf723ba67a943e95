"""Walls: the values at which a factor has a jump, a kink or a pole, whatever its other variables.

A rule cannot see a wall between the end of a panel and its first node. Panels that end at the walls
converge as if there were none.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...graph.potentials import Function, Gaussian
from .explore import Explorer, as_axis
from .grid import interior
from .terms import Term

_POINTS = np.linspace(0, 1, 17)
_ROUGH = 30  # a fourth difference this many times the median of its window
_MOST_STATES = 16


def find_walls(explorer: Explorer, term: Term, v: int, breaks: Floats) -> Floats:
    """The walls of one factor along variable v, between the ends of these panels."""
    if isinstance(term.potential, Gaussian):
        return np.empty(0)
    moving = [u for u in term.scope if u != v and u in explorer.peaks]
    if moving and not isinstance(term.potential, Function):
        return np.empty(0)
    choices = {u: explorer.settings(u) for u in term.scope if u != v and u not in moving}
    parts = 16 if moving else 64
    knots = np.interp(np.arange((len(breaks) - 1) * parts + 1) / parts, range(len(breaks)), breaks)
    knots[[0, -1]] = interior(knots[0], knots[-1])
    found = [np.empty(0)]
    for k in range(min(max(map(len, choices.values()), default=1), _MOST_STATES)):
        setting = {u: each[k % len(each)] for u, each in choices.items()}
        seen = []
        for nudge in (0.3719, -0.6173, 0.0931) if moving else (0.0,):
            setting |= {u: _beside(explorer, u, nudge) for u in moving}
            seen.append(_singular(partial(_along, term, setting), knots))
            if len(seen) == 2 and not any(map(len, seen)):
                break
        # A wall that moves with another variable is no wall of this one.
        walls = np.sort(np.concatenate(seen))
        close = np.diff(walls) < 1e-9 * (knots[-1] - knots[0])
        found.append(walls[1:][close] if moving else walls)
    return np.unique(np.concatenate(found))


def _beside(explorer: Explorer, u: int, nudge: float) -> float:
    peak, (lower, upper) = explorer.peaks[u][0], explorer.support(u)
    low, high = max(peak.loc - peak.width, lower), min(peak.loc + peak.width, upper)
    return low + (high - low) * (1 + nudge) / 2


def _along(term: Term, setting: dict[int, Any], x: Floats) -> Floats:
    logs = term.logs([as_axis(setting[u]) if u in setting else x for u in term.scope], False)
    if isinstance(term.potential, Function) and not term.potential.log:
        logs[logs.max(axis=1) < -600] = -np.inf  # underflow is no wall
    return np.where(logs < np.inf, logs, -np.inf)


def _singular(logs: Callable[[Floats], Floats], knots: Floats) -> Floats:
    """Zooms in on each window with an outstanding fourth difference, for as long as it has one."""
    low, high = knots[:-2].copy(), knots[2:].copy()
    found: list[float] = []
    for step in range(48):
        points = low[:, None] + (high - low)[:, None] * _POINTS
        heights = logs(points)
        weights = np.exp(heights - heights.max(axis=1, keepdims=True).clip(min=-1e300))
        bumps = np.abs(np.diff(weights, 4))
        top, at = bumps.max(axis=1), bumps.argmax(axis=1)
        rough = (top > _ROUGH * np.median(bumps, axis=1)) & (top > 1e-11)
        narrow = (high - low < 64 * np.spacing(np.maximum(-low, high))) | (step == 47)
        # A kink fades as the window shrinks, whereas a steep but smooth slope stops standing out.
        done = np.where(rough, narrow, (top < 1e-7) & (top > 0) & (step > 2))
        rows = np.flatnonzero(rough)
        low[rows], high[rows] = points[rows, at[rows]], points[rows, at[rows] + 4]
        found += map(_roundest, low[done].tolist(), high[done].tolist())
        low, high = low[rough & ~done], high[rough & ~done]
        if not len(low):
            break
    walls = np.unique(found)
    return walls[np.diff(walls, prepend=-np.inf) > 1e-9 * np.diff(knots).min()]


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits in an interval, as that is what a user would write."""
    if low <= 0 <= high:
        return 0.0
    guesses = (float(f"{low / 2 + high / 2:.{digits}g}") for digits in range(1, 18))
    return next(guess for guess in guesses if low <= guess <= high)
