"""Grids: the nodes and weights of a mesh, with an event's edges among the ends of its panels."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..._arrays import Floats, Ints, offsets
from .mesh import Mesh


@dataclass(frozen=True, eq=False)
class Grid:
    """Panel k lies between the offsets ``breaks[k : k + 2]``, and has the nodes from ``starts[k]``.

    A node after the last panel's stands for a single point: an observed value, or an atom.
    """

    origin: float
    offsets: Floats
    values: Floats  #: ``origin + offsets``, rounded so that each stays in its bin
    log_weights: Floats
    breaks: Floats
    starts: Ints

    def __len__(self) -> int:
        return len(self.offsets)

    @classmethod
    def point(cls, value: float) -> "Grid":
        zero = np.zeros(1)
        return cls(value, zero, np.array([value]), zero, zero, np.zeros(1, np.int64))

    def with_atom(self, value: float, log_weight: float) -> "Grid":
        return replace(
            self,
            offsets=np.append(self.offsets, value - self.origin),
            values=np.append(self.values, value),
            log_weights=np.append(self.log_weights, log_weight),
        )

    def cells(self) -> tuple[Floats, Floats]:
        """The start and the length of an interval around each node, as long as its weight."""
        lengths, counts = np.exp(self.log_weights), np.diff(self.starts)
        shares = np.concatenate([np.cumsum(w) - w for w in (rule(k)[1] for k in counts.tolist())])
        inside = shares * np.diff(self.breaks).repeat(counts)
        return self.origin + (self.breaks[:-1].repeat(counts) + inside), lengths


@dataclass(frozen=True, eq=False)
class Panels:
    """A grid before its nodes exist: panel k is to have ``parts[k]`` parts of ``nodes[k]`` each."""

    origin: float
    breaks: Floats
    parts: Ints
    nodes: Ints

    @classmethod
    def gauss(cls, mesh: Mesh, growth: float) -> "Panels":
        """Gauss–Legendre panels, with ``growth`` times the nodes of level 0."""
        wanted = np.minimum(mesh.nodes * growth, 1e15)
        parts = np.ceil(wanted / mesh.order)
        nodes = np.ceil(wanted / parts)
        return cls(mesh.origin, mesh.breaks, parts.astype(np.int64), nodes.astype(np.int64))

    @classmethod
    def micro(cls, mesh: Mesh, edges: Floats, count: int) -> "Panels":
        """The paper's micro-bins: ``count`` to a bin, spaced as the mesh's nodes, with one each."""
        inside = edges[(mesh.breaks[0] < edges) & (edges < mesh.breaks[-1])]
        ends = np.unique([mesh.breaks[0], *inside, mesh.breaks[-1]])
        passed = np.append(0, np.cumsum(mesh.nodes))
        marks = np.interp(ends, mesh.breaks, passed)
        places = np.linspace(marks[:-1], marks[1:], count, endpoint=False, axis=1)
        breaks = np.interp(places, passed, mesh.breaks)
        breaks[:, 0] = ends[:-1]
        breaks = np.unique(np.append(breaks.clip(ends[:-1, None], ends[1:, None]), ends[-1]))
        ones = np.ones(len(breaks) - 1, np.int64)
        return cls(mesh.origin, breaks, ones, ones)

    @property
    def size(self) -> int:
        return int(self.parts @ self.nodes)

    def windows(self, spans: Floats) -> Ints:
        """For each pair of offsets, the nodes ``[first, stop)`` of the parts that it meets."""
        places = np.interp(spans, self.breaks, offsets(self.parts))
        whole = np.column_stack([np.floor(places[:, 0]), np.ceil(places[:, 1])])
        nodes = np.interp(whole, offsets(self.parts), offsets(self.parts * self.nodes))
        return np.rint(nodes).astype(np.int64)

    def grid(self, edges: Floats) -> Grid:
        """The nodes. Those of ``edges`` that lie within the panels must be among their ends."""
        breaks = np.interp(np.arange(self.parts.sum() + 1), offsets(self.parts), self.breaks)
        counts = self.nodes.repeat(self.parts)
        rules = [rule(count) for count in counts.tolist()]
        lows, lengths = breaks[:-1].repeat(counts), np.diff(breaks).repeat(counts)
        places = lows + lengths * np.concatenate([points for points, _ in rules])
        weights = np.maximum(lengths * np.concatenate([weights for _, weights in rules]), 5e-324)
        bins = np.searchsorted(edges - self.origin, lows, "right")
        ends = np.concatenate([[-np.inf], edges, [np.inf]])
        first, last = self.origin + breaks[[0, -1]]
        values = (self.origin + places).clip(*interior(first, last))
        values = values.clip(np.nextafter(ends[bins], math.inf), ends[bins + 1])
        return Grid(self.origin, places, values, np.log(weights), breaks, offsets(counts))


def interior(low: float, high: float) -> tuple[float, float]:
    """An interval less its ends, at which a function may be infinite or overflow."""
    return max(math.nextafter(low, high), low + 1e-280), min(
        math.nextafter(high, low), high - 1e-280
    )


@cache
def rule(count: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2
