"""Events about order statistics, as bounds on counts, and the answers to them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from ..dp.counters import NO_BALLS, Counter
from ..dp.tables import Precision, Tally


@dataclass(frozen=True)
class Bounds:
    """Between ``least[j]`` and ``most[j]`` of the balls lie at or below the j-th edge."""

    balls: int
    least: tuple[int, ...]
    most: tuple[int, ...]
    every_count: bool = False  #: whether the whole law of the counts is wanted

    @cached_property
    def one_sided(self) -> bool:
        return self.mirrored or all(most == self.balls for most in self.most)

    @cached_property
    def mirrored(self) -> bool:
        """With upper bounds alone, the bins are numbered from the right and spill leftwards."""
        return not any(self.least) and any(most < self.balls for most in self.most)

    def counter(self, full: bool) -> Counter:
        """Boncelet's counter if ``full``, and otherwise the smallest that decides the event."""
        if not self.balls:
            return NO_BALLS
        if full or self.every_count:
            return Counter.full(self.balls, len(self.least))
        if self.mirrored:
            return Counter.spilling(self.balls, [self.balls - most for most in self.most[::-1]])
        if self.one_sided:
            return Counter.spilling(self.balls, self.least)
        return Counter.bounded(self.balls, self.least, self.most)


#: The bounds of a sweep that only sums the weights.
UNCOUNTED = Bounds(0, (0,), (0,))


class Event(NamedTuple):
    """``edges`` are finite and rise.

    With an ``atom``, there are two edges with no number between them, and a continuous variable
    falls in their bin with its density times exp(atom).
    """

    edges: Floats
    bounds: Bounds
    atom: float | None = None


def box_event(balls: int, ranks: Ints, lower: Floats | None, upper: Floats) -> Event | bool:
    """The event lower < X₍rank₎ ≤ upper for all ranks, or its truth if no sweep is needed.

    X₍c₎ ≤ x says that at least c balls lie at or below x, and X₍c₎ > x that at most c − 1 do. Edges
    at which the others imply both bounds are dropped.
    """
    points = upper if lower is None else np.concatenate([upper, lower])
    edges, places = np.unique(np.concatenate([points, [-np.inf, np.inf]]), return_inverse=True)
    least, most = np.zeros(len(edges), np.int64), np.full(len(edges), balls)
    least[-1], most[0] = balls, 0
    np.maximum.at(least, places[: len(ranks)], ranks)
    if lower is not None:
        np.minimum.at(most, places[len(ranks) : -2], ranks - 1)
    least, most = np.maximum.accumulate(least), np.minimum.accumulate(most[::-1])[::-1]
    if (least > most).any():
        return False
    binding = np.flatnonzero((least[1:-1] > least[:-2]) | (most[1:-1] < most[2:])) + 1
    if not len(binding):
        return True
    bounds = Bounds(balls, tuple(least[binding].tolist()), tuple(most[binding].tolist()))
    return Event(edges[binding], bounds)


def atom_event(balls: int, rank: int, x: float, atom: float) -> Event:
    """X₍rank₎ is the one ball at x. For a small atom, that has the density times exp(atom)."""
    counts = (rank - 1, rank)
    return Event(np.array([np.nextafter(x, -np.inf), x]), Bounds(balls, counts, counts), atom)


class Need(NamedTuple):
    """How far into its tail an event's probability, and its complement's, must be followed."""

    event: Precision = Precision.QUICK
    complement: Precision = Precision.QUICK


class Answer(NamedTuple):
    """The probabilities of an event and its complement, and a bound on the smaller's error."""

    p: float
    q: float
    log_p: float
    log_q: float
    error: float
    method: str

    @classmethod
    def certain(cls, truth: bool, method: str) -> "Answer":
        logs = (0.0, -math.inf) if truth else (-math.inf, 0.0)
        return cls(float(truth), float(not truth), *logs, 0.0, method)

    @classmethod
    def of(cls, tally: Tally, holds: np.ndarray, steps: int, method: str) -> "Answer":
        """From a tally's columns, of which those marked ``holds`` make up the event."""
        holds = np.append(holds, False)
        sides = (tally.masses[holds], tally.masses[~holds])
        if tally.logs:
            log_p, log_q = (float(np.logaddexp.reduce(side)) for side in sides)
            total = float(np.logaddexp(log_p, log_q))
            log_p, log_q = log_p - total, log_q - total
            p, q = math.exp(log_p), math.exp(log_q)
        else:
            p, q = (float(side.sum()) for side in sides)
            p, q = p / (p + q), q / (p + q)
            log_p, log_q = (math.log(side) if side else -math.inf for side in (p, q))
        # The logarithm of the larger side has its digits in the smaller one.
        log_p, log_q = (math.log1p(-q), log_q) if q < p else (log_p, math.log1p(-p))
        rounding = 2.0**-52 * (16 + 4 * steps) * min(p, q)
        return cls(p, q, log_p + 0.0, log_q + 0.0, rounding, method)

    def meets(self, need: Need, precision: Precision) -> bool:
        """Whether this answer, computed at ``precision``, is as accurate as needed."""
        sides = zip((self.p, self.q), need, strict=True)
        return all(side >= precision.trusted or wanted <= precision for side, wanted in sides)
