"""What a query returns where one number is not enough."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._text import Report


def _shown(numbers: Any, digits: int) -> str:
    if np.ndim(numbers):
        return np.array2string(numbers, precision=digits, threshold=8).replace("\n", "")
    return f"{numbers:.{digits}g}"


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Report):
    """Both tails at a point, or arrays of them for an array of points.

    Attributes
    ----------
    cdf, sf, logcdf, logsf : float or ndarray
    error : float or ndarray
        A bound on the absolute error of ``cdf`` and ``sf``: rounding and, for continuous
        variables, quadrature and truncation.
    method : str
        The method that was used. If points took different ones, all of them, joined by commas.
    """

    cdf: Any
    sf: Any
    logcdf: Any
    logsf: Any
    error: Any
    method: str

    def _report(self) -> tuple[str, dict[str, str]]:
        lines = {name: _shown(getattr(self, name), 12) for name in ("cdf", "sf", "logcdf", "logsf")}
        return "Evaluation", {**lines, "error": _shown(self.error, 2), "method": self.method}


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Report):
    """A simulated cdf, or arrays of them for an array of points.

    Attributes
    ----------
    estimate : float or ndarray
        The share of the trials in which the event held.
    low, high : float or ndarray
        The Clopper–Pearson interval, which covers the cdf with at least the given confidence.
    trials : int
    confidence : float
    """

    estimate: Any
    low: Any
    high: Any
    trials: int
    confidence: float

    def _report(self) -> tuple[str, dict[str, str]]:
        interval = f"{_shown(self.low, 6)} to {_shown(self.high, 6)}"
        return "Monte Carlo estimate", {
            "estimate": _shown(self.estimate, 6),
            f"{100 * self.confidence:g}% interval": interval,
            "trials": f"{self.trials:,}",
        }
