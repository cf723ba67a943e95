"""The model class that users hold."""

import math
from typing import Any

from .._text import Report, listing
from ..graph.domains import Continuous, Discrete
from ..graph.field import Field
from ..solver import options, solver_for
from ..solver.problem import Problem
from .pgmpy_export import to_pgmpy


class MRF(Field, Report):
    """A Markov random field: variables, and factors whose product is their unnormalised law.

    Examples
    --------
    >>> import mrf_orderstats as mos
    >>> model = mos.MRF()
    >>> model.add_variable("a", [0, 1, 2])
    >>> model.add_variable("b", {"low": 0, "high": 1})
    >>> model.add_factor(["a", "b"], [[4, 1], [2, 2], [1, 6]])
    >>> mos.OrderStatistics(model, -1).cdf(1)
    0.5625
    """

    def log_partition(
        self,
        evidence: Any = None,
        *,
        memory_limit: str | float | None = options.MEMORY_LIMIT,
        max_work: float | None = options.MAX_WORK,
    ) -> float:
        """The natural log of the total weight of the states that agree with the evidence.

        For a Bayesian network, that is the log probability (or density) of the evidence.
        """
        limits = options.Options(
            memory_limit=options.checked_bytes(memory_limit),
            max_work=options.checked_limit("max_work", max_work),
        )
        solver = solver_for(Problem.pose(self, [], evidence), limits)
        with solver.watch() as watch:
            log_weight = solver.log_partition(watch)
        if log_weight == -math.inf:
            raise solver.problem.impossible()
        return log_weight

    def to_pgmpy(self) -> Any:
        """The same distribution as a pgmpy ``DiscreteMarkovNetwork``, with the states' names."""
        return to_pgmpy(self)

    def _report(self) -> tuple[str, dict[str, str]]:
        kinds = dict.fromkeys(["discrete", "continuous", "given by a distribution", "hidden"], 0)
        for group in self._variable_groups:
            kind = {Discrete: "discrete", Continuous: "continuous"}.get(type(group.domain))
            kinds[kind or "given by a distribution"] += len(group)
            kinds["hidden"] += len(group) * group.hidden
        shares = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
        factors = sum(len(group.scopes) for group in self._factor_groups)
        return "MRF", {
            "variables": f"{len(self._names):,} ({shares})" if shares else "0",
            "names": listing(self._names),
            "factors": f"{factors:,}",
        }
