"""Chooses a schedule and a method for an event, by predicted work."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints
from ..dp import routes
from ..dp.cluster import ClusterPlan
from ..dp.counters import Counter
from ..dp.plan import STEP_WORK, Plan
from ..dp.populations import PopulationPlan
from ..dp.program import Program, assemble
from ..errors import QueryError
from ..graph.search import elimination_order, find_order, improve_order, quick_order
from .events import Bounds
from .groups import Groups
from .lowering import Lowering
from .options import Options
from .problem import Problem

_TREE_WORK = 1e6  # per variable: a cheaper line is swept before a tree would be planned
_GROUPING_WORK = 1e5  # per variable: likewise for comparing their tables
_FITTING_WORK = 1e10  # finding a plan that fits is worth this, and many times the work itself


@dataclass(frozen=True, eq=False)
class Choice:
    """A way to answer an event."""

    method: str
    plan: Plan | PopulationPlan
    order: Ints | None  #: of the visits in a line, or of the eliminations in a tree
    options: Options

    @property
    def work(self) -> float:
        return self.plan.work

    @cached_property
    def cluster(self) -> ClusterPlan | None:
        if self.options.client is None or not isinstance(self.plan, Plan):
            return None
        return ClusterPlan(self.plan, self.options.memory_limit)

    @cached_property
    def peak_bytes(self) -> float:
        """On a cluster, of one task."""
        if self.cluster is not None and self.work <= self.options.max_work:
            return self.cluster.task_bytes
        return self.plan.peak_bytes(self.options.threads)

    @property
    def fits(self) -> bool:
        options = self.options
        return bool(self.work <= options.max_work and self.peak_bytes <= options.memory_limit)

    @property
    def stake(self) -> float:
        """The work that a better plan could save."""
        return self.work if self.fits else 30 * self.work + _FITTING_WORK


def _best(choices: list[Choice]) -> Choice:
    return min(choices, key=lambda choice: (not choice.fits, choice.work))


class Planner:
    """Plans a problem's events. Orders, once found, serve later events too."""

    def __init__(self, problem: Problem, options: Options, lower: Callable[[], Lowering]) -> None:
        self._problem, self._options, self._lower = problem, options, lower
        self._choices: dict[Bounds, list[Choice]] = {}
        self._programs: dict[tuple[bool, int], tuple[Ints, Program]] = {}
        self._line: Ints | None = None
        self._tree: Ints | None = None
        self._searched = 0.0
        if options.method == "populations" and self.groups is None:
            raise QueryError(
                "method='populations' needs independent variables, and the ranked variables of "
                "this model have neighbours. Use 'auto', 'spill', 'boncelet' or 'tree'."
            )

    @cached_property
    def lowering(self) -> Lowering:
        return self._lower()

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
            best = _best(choices)
            self._choices[bounds] = [best, *(choice for choice in choices if choice is not best)]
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
        choices += self._sweeps(bounds)
        if not self._leaf_groups and _best(choices).stake > _GROUPING_WORK * n:
            choices += self._populations(bounds)
        return choices

    def _populations(self, bounds: Bounds) -> list[Choice]:
        if self.groups is None:
            return []
        plan = PopulationPlan(self.groups.sizes, np.array(bounds.least), np.array(bounds.most))
        return [Choice("populations", plan, None, self._options)]

    def _sweeps(self, bounds: Bounds) -> list[Choice]:
        options, topology = self._options, self.lowering.topology
        counter, schedule = bounds.counter(full=options.method == "boncelet"), options.schedule
        columns = self._columns(counter)
        if options.method == "tree":
            if not isinstance(schedule, str):
                return [self._choice(counter, schedule, tree=True)]
            lines, trees = False, True
        elif isinstance(schedule, str) and schedule == "auto":
            lines, trees = True, options.method == "auto" and len(topology.adjacent) > 0
        else:
            if self._line is None:
                named = isinstance(schedule, str)
                self._line = (
                    find_order(topology, str(schedule), options.seed, columns).order
                    if named
                    else np.asarray(schedule)
                )
            return [self._choice(counter, self._line, tree=False)]

        def current() -> list[Choice]:
            orders = ((self._line, False), (self._tree, True))
            return [
                self._choice(counter, order, tree) for order, tree in orders if order is not None
            ]

        if lines and self._line is None:
            self._line = quick_order(topology, options.seed, columns)
        choices = current()
        worth_a_tree = not choices or (
            _best(choices).stake > _TREE_WORK * len(topology) and self._width(choices[0]) > 1
        )
        if trees and self._tree is None and worth_a_tree:
            self._tree = elimination_order(topology, options.seed)
            choices = current()
        stake = _best(choices).stake
        if stake > 4 * self._searched:
            self._searched = stake
            if self._tree is not None and stake > 2 * _TREE_WORK * len(topology):
                rival = self._choice(
                    counter, elimination_order(topology, options.seed, stake / 4), True
                )
                self._tree = _best([choices[-1], rival]).order
                stake = _best(current()).stake
            if self._line is not None:
                self._line = improve_order(topology, self._line, options.seed, columns, stake)
            choices = current()
        return choices

    @staticmethod
    def _width(choice: Choice) -> int:
        assert isinstance(choice.plan, Plan)
        return int(choice.plan.program.widths.max())

    def _columns(self, counter: Counter) -> Floats:
        return counter.columns if counter.balls else np.ones(self._problem.balls + 1)

    def _choice(self, counter: Counter, order: Ints, tree: bool) -> Choice:
        # Only leaves make the network depend on the number of bins.
        bins = 0 if not counter.balls else len(counter.capacities) if self.lowering.leaves else 2
        cached = self._programs.get((tree, bins))
        if cached is None or cached[0] is not order:
            network = self.lowering.network(bins)
            route = routes.tree(network, order) if tree else routes.line(network, order)
            cached = self._programs[tree, bins] = (order, assemble(network, route))
        method = "tree" if tree else "spill" if counter.spills else "boncelet"
        return Choice(method, Plan(cached[1], counter), order, self._options)
