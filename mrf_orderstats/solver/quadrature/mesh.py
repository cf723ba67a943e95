"""Meshes of panels, and the covers that give one to each continuous variable."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Ints, log

_LEAST_NODES = 5.0  # of a sliver of a panel, at level 0


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels between ``origin + breaks``, with a number of ``nodes`` for each at level 0.

    Offsets from the origin keep their digits where the variable lies far from zero.
    """

    origin: float
    breaks: Floats
    nodes: Floats
    order: int = 64  #: a panel that needs more nodes than this is divided
    finest: float = math.inf  #: panels shrink to this length towards a threshold

    def cut(self, points: Floats) -> "Mesh":
        """The mesh with further breaks at these offsets. The parts of a panel share its nodes."""
        inside = points[(self.breaks[0] < points) & (points < self.breaks[-1])]
        if not len(inside):
            return self
        breaks = np.union1d(self.breaks, inside)
        panels = np.searchsorted(self.breaks, breaks[:-1], "right") - 1
        shares, nodes = np.diff(breaks) / np.diff(self.breaks)[panels], self.nodes[panels]
        least = np.minimum(nodes, _LEAST_NODES)
        return replace(self, breaks=breaks, nodes=least + shares * (nodes - least))

    def graded(self, points: Floats) -> "Mesh":
        """The mesh with panels that halve towards each offset, down to ``finest``."""
        lengths = np.diff(self.breaks)
        added = [np.empty(0)]
        for point in points[(self.breaks[0] < points) & (points < self.breaks[-1])]:
            ratio = lengths[np.searchsorted(self.breaks, point) - 1] / self.finest
            if ratio > 2:
                steps = self.finest * 2.0 ** np.arange(min(math.log2(ratio), 40))
                added += [point - steps, point + steps]
        return self.cut(np.concatenate(added))

    def around(self, centres: Floats, widths: Floats) -> "Mesh":
        """The mesh with short panels where something changes quickly, and a break at a jump."""
        centres = centres - self.origin
        spacing = (np.diff(self.breaks) / self.nodes).max()
        quick = (widths > 0) & (widths < 2 * spacing)
        # On a lattice of powers of two, changes that lie close together share their breaks.
        steps = 2.0 ** np.floor(np.log2(3 * widths[quick]))[:, None]
        lattice = (np.round(centres[quick, None] / steps) + np.arange(-6, 7)) * steps
        return self.cut(np.concatenate([centres[widths == 0], lattice.ravel()]))


@dataclass(frozen=True, eq=False)
class Cover:
    """A mesh for each continuous variable that is not observed, and what the meshes miss."""

    meshes: list[Mesh]
    which: Ints  #: per variable, its mesh or −1
    log_lost: float  #: of the probability that some variable lies outside its span
    #: Per variable, the offsets between which it needs its mesh. By default, all of it.
    spans: Floats | None = None
    unresolved: float = 0.0  #: the mass at singularities, which no level resolves
    rounding: float = 0.0  #: the mass at jumps, whose places are rounded to floats
    analytic: bool = False  #: whether level 0 is known to resolve a smooth integrand
    #: The variable whose spread is the most times its width given the others, and that ratio.
    narrowest: tuple[int, float] | None = None

    @property
    def log_missed(self) -> float:
        return float(np.logaddexp(self.log_lost, log(self.unresolved)))

    @cached_property
    def ends(self) -> Floats:
        """The least and, in a second row, the greatest value that each variable is given."""
        origins = np.array([*(mesh.origin for mesh in self.meshes), 0.0])[self.which]
        whole = np.array([*(mesh.breaks[[0, -1]] for mesh in self.meshes), (0.0, 0.0)])
        ends = origins + (whole[self.which] if self.spans is None else self.spans).T
        return np.nextafter(ends, [[-np.inf], [np.inf]])


def worth_sharing(lows: Floats, highs: Floats) -> bool:
    """Whether one table over all of these intervals is smaller than a table for each."""
    whole = highs.max() - lows.min()
    return bool((((highs - lows) / whole) ** 2).sum() >= 1)
