"""A model as flat arrays: variables, factors, and the pool of the factors' weights."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Bools, Floats, Ints, offsets


@dataclass(frozen=True, eq=False)
class Network:
    """The shape of a sweep's input. The weights and bins themselves come apart, as ``Numbers``.

    Variable v takes the states ``first[v] … first[v] + sizes[v] − 1``; an observed one has size 1.
    The other arrays are as in ``kernels.layout.Code``.
    """

    first: Ints
    sizes: Ints
    ranked: Bools
    bin_starts: Ints
    sparse: Bools
    offsets: Ints
    scope_starts: Ints
    scopes: Ints
    strides: Ints
    links: Ints
    #: Beside ``scopes``: for a sparse factor, the most and the mean states of this variable that
    #: one state of the other allows. Zero for a dense factor.
    fans: Floats
    n_weights: int

    @cached_property
    def owners(self) -> Ints:
        """Beside ``scopes``: the factor."""
        return np.repeat(np.arange(len(self.offsets)), np.diff(self.scope_starts))

    @cached_property
    def free(self) -> Bools:
        """The variables with more than one state. Only they are ever axes of a table."""
        return self.sizes > 1

    def without(self, variables: Ints, factors: Ints) -> "Network":
        """The network less these factors, with these variables held at their first state."""
        if not len(variables):
            return self
        sizes, kept = self.sizes.copy(), np.ones(len(self.offsets), bool)
        sizes[variables], kept[factors] = 1, False
        entries = kept[self.owners]
        return replace(
            self,
            sizes=sizes,
            sparse=self.sparse[kept],
            offsets=self.offsets[kept],
            scope_starts=offsets(np.diff(self.scope_starts)[kept]),
            scopes=self.scopes[entries],
            strides=self.strides[entries],
            fans=self.fans[entries],
        )

    def extended(self, starts: Ints, arities: Ints, scopes: Ints, strides: Ints) -> "Network":
        """The network with more dense factors, whose weights begin at ``starts``."""
        return replace(
            self,
            sparse=np.concatenate([self.sparse, np.zeros(len(starts), bool)]),
            offsets=np.concatenate([self.offsets, starts]),
            scope_starts=np.concatenate([self.scope_starts, len(self.scopes) + np.cumsum(arities)]),
            scopes=np.concatenate([self.scopes, scopes]),
            strides=np.concatenate([self.strides, strides]),
            fans=np.concatenate([self.fans, np.zeros((len(scopes), 2))]),
        )


def split_weights(entries: Floats, log: bool) -> Floats:
    """Weights, or their logarithms, as rows of (mantissa, exponent), which cannot overflow."""
    entries = entries.ravel()
    weights = np.empty((len(entries), 2))
    if not log:
        weights[:, 0], weights[:, 1] = np.frexp(entries)
        return weights
    far = np.flatnonzero((np.abs(entries) > 700) & (entries > -np.inf))
    near = entries.copy() if len(far) else entries
    doublings = np.round(entries[far].clip(-1e300, 1e300) / math.log(2))
    if len(far):
        # Beyond 2⁵³ a logarithm has no fractional digits, and the remainder is only rounding.
        near[far] = np.clip(entries[far] - doublings * math.log(2), -1, 1)
    weights[:, 0], weights[:, 1] = np.frexp(np.exp(near))
    weights[far, 1] += doublings
    return weights
