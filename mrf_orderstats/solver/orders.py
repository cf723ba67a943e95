"""Finds a line and a tree to sweep, and searches on for as long as the sweep repays it."""

import numpy as np

from .._arrays import Floats, Ints
from ..dp import routes
from ..dp.counters import Counter
from ..dp.plan import Plan
from ..dp.program import Program, assemble
from ..graph.search import elimination_order, find_order, improve_order, quick_order
from .choice import Choice, best
from .lowering import Lowering
from .options import Options

_TREE_WORK = 1e6  # per variable: a cheaper line is swept before a tree would be planned
_LINE, _TREE = "line", "tree"


class Orders:
    """The best orders found so far. They serve later counters too, unless those cost far more."""

    def __init__(self, lowering: Lowering, options: Options) -> None:
        self._lowering, self._topology, self._options = lowering, lowering.topology, options
        self._orders: dict[str, Ints] = {}
        self._programs: dict[tuple[str, bytes, int], Program] = {}
        self._choices: dict[tuple[str, bytes, Counter], Choice] = {}
        self._searched = 0.0

    def inherit(self, other: "Orders") -> None:
        self._orders, self._searched = dict(other._orders), other._searched

    def choices(self, counter: Counter) -> list[Choice]:
        """A line, a tree or both, as the options allow."""
        strategy, method = self._options.strategy, self._options.method
        if not self._orders:
            self._start(counter)
        if strategy == "auto" or (strategy != "explicit" and method == "tree"):
            self._search(counter)
        return self._held(counter)

    def _start(self, counter: Counter) -> None:
        topology, schedule, seed = self._topology, self._options.schedule, self._options.seed
        shape = _TREE if self._options.method == "tree" else _LINE
        if not isinstance(schedule, str):
            self._orders[shape] = schedule
        elif shape == _TREE:
            self._orders[shape] = elimination_order(topology, seed)
        elif schedule == "auto":
            self._orders[shape] = quick_order(topology, seed, self._columns(counter))
        else:
            self._orders[shape] = find_order(topology, schedule, seed, self._columns(counter)).order

    def _search(self, counter: Counter) -> None:
        topology, seed, orders = self._topology, self._options.seed, self._orders
        leader = best(self._held(counter))
        if leader.stake <= 4 * self._searched:
            return
        assert isinstance(leader.plan, Plan)
        planning = _TREE_WORK * len(topology)
        bushy = leader.stake > planning and leader.plan.program.widths.max() > 1
        if bushy and self._options.method == "auto" and _TREE not in orders:
            orders[_TREE] = elimination_order(topology, seed)
        stake = self._searched = best(self._held(counter)).stake
        if _TREE in orders and stake > 2 * planning:
            trees = (orders[_TREE], elimination_order(topology, seed, stake / 4))
            winner = best([self._choice(counter, _TREE, order) for order in trees])
            assert winner.order is not None
            orders[_TREE] = winner.order
        if _LINE in orders:
            stake, columns = best(self._held(counter)).stake, self._columns(counter)
            orders[_LINE] = improve_order(topology, orders[_LINE], seed, columns, stake)

    def _columns(self, counter: Counter) -> Floats:
        return counter.columns if counter.balls else np.ones(self._lowering.problem.balls + 1)

    def _held(self, counter: Counter) -> list[Choice]:
        return [self._choice(counter, shape, order) for shape, order in self._orders.items()]

    def _choice(self, counter: Counter, shape: str, order: Ints) -> Choice:
        # Only leaves make the network depend on the number of bins.
        bins = 0 if not counter.balls else len(counter.capacities) if self._lowering.leaves else 2
        key = (shape, order.tobytes())
        if (*key, bins) not in self._programs:
            network = self._lowering.network(bins)
            route = routes.tree(network, order) if shape == _TREE else routes.line(network, order)
            self._programs[*key, bins] = assemble(network, route)
        if (*key, counter) not in self._choices:
            method = "tree" if shape == _TREE else "spill" if counter.spills else "boncelet"
            plan = Plan(self._programs[*key, bins], counter)
            self._choices[*key, counter] = Choice(method, plan, order, self._options)
        return self._choices[*key, counter]
