"""What the solver needs to know of a leaf's distribution."""

from abc import ABC, abstractmethod

import numpy as np

from .._arrays import Bools, Floats, Ints


class Law(ABC):
    """Distributions of one or more *kinds*, each conditional on a parent or on nothing.

    Variables with equal parameters share a kind. A ``parent`` argument holds state indices of a
    discrete parent, values of a continuous one, and is None where there is no parent.
    """

    #: Per kind: whether all its mass lies on atoms. Its length is the number of kinds.
    discrete: Bools
    #: Per kind: whether it has a density and no atoms, whatever the parent.
    continuous: Bools

    @abstractmethod
    def log_bins(self, edges: Floats, parent: Floats | None, deep: bool) -> Floats:
        """Log probabilities of the bins that rows of increasing ``edges`` cut, closed on the right.

        ``edges`` has shape (points, d) and the result (points, kinds, parent states, d + 1), with
        one parent state where there is no parent. Every probability keeps its relative accuracy,
        also in a tail or a narrow bin. Only if ``deep`` need that hold below 1e-250.
        """

    @abstractmethod
    def log_density(self, x: Floats, kinds: Ints, parent: Floats | None) -> Floats:
        """The log density, or the log mass of a discrete kind. The arguments broadcast."""

    @abstractmethod
    def sample(self, kinds: Ints, parent: Floats | None, rng: np.random.Generator) -> Floats:
        """One draw for each element of ``kinds``, whose shape ``parent`` shares."""

    @abstractmethod
    def span(self, tail: float) -> tuple[Floats, Floats]:
        """Per kind, bounds with at most ``tail`` of its marginal mass beyond each.

        With ``tail=0`` these are the ends of the support.
        """

    @abstractmethod
    def atoms_around(self, x: Floats) -> tuple[Floats, Floats]:
        """The largest atom ≤ x and the smallest atom > x of any kind; ∓∞ where there is none."""

    def parent_at(self, x: float, kind: int) -> float | None:
        """The one value of a continuous parent at which the kind is x, if there is only one.

        There, ``log_density`` is the kind's marginal density over the parent's.
        """
        return None

    def transitions(self, edges: Floats) -> tuple[Floats, Floats]:
        """Where the bins' probabilities change with a continuous parent: centres and widths.

        The two flat arrays cover all kinds and all rows of ``edges``, in order of centre. A change
        is smooth on the scale of its width and all but over within ten; width 0 is a jump.
        """
        return np.empty(0), np.empty(0)
