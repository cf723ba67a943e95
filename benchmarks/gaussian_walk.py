"""The cdf at 0 of the maximum of a Gaussian walk of n steps: ours, scipy's, and the closed form."""

from math import comb

import numpy as np
from scipy import stats

import mrf_orderstats as mos

STEP = stats.norm()


def ours(n):
    return mos.OrderStatistics(mos.random_walk(STEP, n), n).cdf(0)


def theirs(n):
    times = np.arange(1.0, n + 1)
    walk = stats.multivariate_normal(cov=np.minimum.outer(times, times), seed=0)
    return float(walk.cdf(np.zeros(n)))


def exact(n):
    """Sparre Andersen's theorem."""
    return comb(2 * n, n) / 4**n
