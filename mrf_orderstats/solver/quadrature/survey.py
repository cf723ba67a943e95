"""What the marginals of a coarse discretisation say of a mesh: where it is poor or too short."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from .beliefs import log_sum
from .grid import rule

ORDER = 16  #: the nodes of a panel
_DEGREES = [6, 7, 14, 15]
_LEGENDRE = np.polynomial.legendre.legvander(2 * rule(ORDER)[0] - 1, ORDER - 1)[:, _DEGREES]
_COEFFICIENTS = _LEGENDRE * (2 * np.array(_DEGREES) + 1)
_SHELL = 0.8  # a tail is read at these fractions of the distance to its end


class Tail(NamedTuple):
    log_mass: float  #: beyond the end; infinite where the density does not fall off
    distance: float  #: from the bulk to the end
    light: bool  #: whether it falls off faster than a low power


class Survey:
    """Adds up, over the variables that share the panels between ``breaks``."""

    def __init__(self, breaks: Floats) -> None:
        self.breaks, self.lengths = breaks, np.diff(breaks)
        self.log_masses = np.full(len(self.lengths) * ORDER, -np.inf)
        self._coefficients = np.zeros((len(self.lengths), len(_DEGREES)))
        #: The most mass of any clique that, given the other variables, lies on a single node.
        self.lone = 0.0

    def add_marginal(self, log_masses: Floats) -> None:
        self.log_masses = np.logaddexp(self.log_masses, log_masses)

    def add_integrand(self, belief: Floats, axis: int) -> None:
        """A clique's probabilities, which must be smooth along this axis for all of the others."""
        panels = np.moveaxis(belief, axis, -1).reshape(-1, ORDER)
        sizes = np.abs(panels @ _COEFFICIENTS).reshape(-1, *self._coefficients.shape)
        self._coefficients += sizes.sum(axis=0)
        tops = belief.max(axis=axis)
        self.lone = max(self.lone, float(tops[tops > 0.9 * belief.sum(axis=axis)].sum()))

    @property
    def panel_log_masses(self) -> Floats:
        return log_sum(self.log_masses.reshape(-1, ORDER), (1,))

    @property
    def log_densities(self) -> Floats:
        """By panel and node."""
        return self.log_masses.reshape(-1, ORDER) - np.log(np.outer(self.lengths, rule(ORDER)[1]))

    @property
    def errors(self) -> Floats:
        """Per panel, the Legendre coefficient of twice the order, if they go on falling so."""
        middle, last = self._coefficients.reshape(-1, 2, 2).sum(axis=2).T
        return last * (last / np.maximum(middle, last + 1e-300)) ** 2

    def rounding(self, ends: Floats) -> float:
        """The mass within a few floats of ``ends``, whose places are known no better."""
        sides = np.column_stack([self.breaks[:-1], self.breaks[1:]])
        logs = self.log_densities[:, [0, -1]] + np.log(np.spacing(np.abs(sides)))
        return 16 * float(np.exp(logs[np.isin(sides, ends)]).sum())

    def poles(self, ends: Floats) -> Floats:
        """By panel and side, the power at which the density rises towards one of ``ends``, or 0."""
        logs, points = self.log_densities, rule(ORDER)[0]
        with np.errstate(invalid="ignore"):
            powers = (logs[:, [0, -1]] - logs[:, [1, -2]]) / math.log(points[1] / points[0])
        touching = np.isin(np.column_stack([self.breaks[:-1], self.breaks[1:]]), ends)
        return np.where(touching & np.isfinite(powers), powers, 0)

    def tail(self, side: int) -> Tail:
        """The tail beyond the first (0) or the last (1) break, continued as a power law."""
        sign = 2 * side - 1
        places = self.breaks[:-1, None] + np.outer(self.lengths, rule(ORDER)[0])
        places, logs = sign * places.ravel()[::sign], self.log_densities.ravel()[::sign]
        beyond = np.logaddexp.accumulate(self.log_masses[::-sign])[::-1]
        bulk = min(int(np.searchsorted(-beyond, 3 - beyond[0])) - 1, len(places) - 4)
        distance = float(places[-1] - places[bulk])
        if logs[-1] == -np.inf:
            return Tail(-math.inf, distance, True)
        # The cut itself thins the outermost mass of a chain, so the slope is also read further in.
        reaches = distance * _SHELL ** np.arange(3)
        shells = np.interp(places[bulk] + reaches, places, logs.clip(min=-1e300)) + np.log(reaches)
        slope = float(np.diff(shells).min())
        if slope < 1e-3:
            return Tail(math.inf, distance, False)
        log_mass = max(shells[0], shells[1] - slope) + math.log(-2 * math.log(_SHELL) / slope)
        return Tail(float(log_mass), distance, slope > 1.2)
