"""Chooses a method for an event, by predicted work."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..dp.plan import STEP_WORK
from ..dp.populations import PopulationPlan
from ..errors import QueryError, TooLargeError
from .choice import Choice, best
from .events import Bounds
from .groups import Groups
from .lowering import Lowering
from .options import Options, require_room
from .orders import Orders
from .problem import Problem

_PLANNING_BYTES = 480  # per variable
_GROUPING_WORK = 1e5  # per variable: a cheaper sweep ends before their tables could be compared


class Planner:
    """Plans a problem's events. It calls ``lower`` only if it needs the model as arrays."""

    def __init__(self, problem: Problem, options: Options, lower: Callable[[], Lowering]) -> None:
        self._problem, self._options, self._lower = problem, options, lower
        self._choices: dict[Bounds, list[Choice]] = {}
        if options.method == "populations" and self.groups is None:
            raise QueryError(
                "method='populations' needs independent variables, and the ranked variables of "
                "this model have neighbours. Use 'auto', 'spill', 'boncelet' or 'tree'."
            )

    def inherit(self, other: "Planner") -> None:
        """Start from the orders found for the same graph with other numbers of states."""
        self._orders.inherit(other._orders)

    @cached_property
    def lowering(self) -> Lowering:
        require_room(len(self._problem.ranked), _PLANNING_BYTES, self._options.memory_limit)
        return self._lower()

    @cached_property
    def _orders(self) -> Orders:
        return Orders(self.lowering, self._options)

    @cached_property
    def _leaf_groups(self) -> Groups | None:
        return Groups.of_leaves(self._problem)

    @cached_property
    def groups(self) -> Groups | None:
        return self._leaf_groups or Groups.of(self.lowering)

    def choices(self, bounds: Bounds) -> list[Choice]:
        """The ways that were weighed, the best first."""
        if bounds not in self._choices:
            choices = self._weigh(bounds)
            first = best(choices)
            self._choices[bounds] = [first, *(choice for choice in choices if choice is not first)]
        return self._choices[bounds]

    def _weigh(self, bounds: Bounds) -> list[Choice]:
        method, n = self._options.method, len(self._problem.ranked)
        if bounds.balls and method == "populations":
            return self._populations(bounds)
        if not bounds.balls or bounds.every_count or method != "auto":
            return self._sweeps(bounds)
        choices = self._populations(bounds) if self._leaf_groups else []
        if choices and choices[0].fits and choices[0].work < 4 * STEP_WORK * n:
            return choices  # sooner done than a sweep over the variables is planned
        try:
            choices += self._sweeps(bounds)
        except TooLargeError:
            if not choices:
                raise
        if not self._leaf_groups and best(choices).stake > _GROUPING_WORK * n:
            choices += self._populations(bounds)
        return choices

    def _populations(self, bounds: Bounds) -> list[Choice]:
        if self.groups is None:
            return []
        plan = PopulationPlan(self.groups.sizes, np.array(bounds.least), np.array(bounds.most))
        return [Choice("populations", plan, None, self._options)]

    def _sweeps(self, bounds: Bounds) -> list[Choice]:
        return self._orders.choices(bounds.counter(full=self._options.method == "boncelet"))
