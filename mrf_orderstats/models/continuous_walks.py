"""Random walks whose steps have a density."""

import numpy as np

from .._arrays import frozen
from ..graph.domains import Continuous
from ..graph.potentials import Gaussian, Step
from .gaussians import neighbours, normal_variables
from .laws import Distributions
from .mrf import MRF


def continuous_walk(step: Distributions, n: int) -> MRF:
    """The n partial sums of steps that follow a lone continuous kind."""
    counts, first = np.arange(1.0, n + 1), np.array([[0]])
    if (normal := step.normal_parameters()) is not None:
        mean, std = normal
        model = normal_variables(range(n), mean * counts, std * np.sqrt(counts))
        model._add_factors(first, Gaussian.conditional([], [mean], std))
        model._add_factors(neighbours(n), Gaussian.conditional([1.0], [0.0, mean], std))
        return model
    low, median, high = step.ppf([0.25, 0.5, 0.75])
    windows = frozen(np.outer(counts, np.concatenate(step.support())))
    hints = frozen(median * counts), frozen((high - low) * np.sqrt(counts))
    model, potential = MRF(), Step(step)
    model._add_variables(range(n), Continuous(windows.min(), windows.max(), *hints, windows))
    model._add_factors(first, potential)
    model._add_factors(neighbours(n), potential)
    return model
