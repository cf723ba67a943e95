"""The structure of a Markov random field: named variables and the factors over them."""

import copy
import math
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._arrays import Ints
from ..errors import ModelError, QueryError
from .domains import Continuous, Discrete, Domain, Leaf, discrete
from .leaves import spelt_out
from .names import Names
from .potentials import Function, Potential, Table, checked_sparse, checked_weights, evaluate

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class VariableGroup:
    """The variables with indices ``start … stop − 1``, which share a domain."""

    start: int
    stop: int
    domain: Domain
    hidden: bool = False

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def indices(self) -> slice:
        return slice(self.start, self.stop)


@dataclass(frozen=True, eq=False)
class FactorGroup:
    """Like factors: one row of variable indices each, with no index twice in a row."""

    scopes: Ints
    potential: Potential


class Field:
    """Variables and factors, held in immutable groups so that like ones cost no Python each.

    The other layers read ``_names``, ``_variable_groups`` and ``_factor_groups``, and ready-made
    models add whole groups. Users meet this class as ``MRF``.
    """

    def __init__(self) -> None:
        self._names = Names()
        self._variable_groups: list[VariableGroup] = []
        self._factor_groups: list[FactorGroup] = []
        #: A bound on the mass that was cut from unbounded supports to make them finite.
        self._cut_mass = 0.0

    def add_variable(
        self,
        name: Hashable,
        states: Any = None,
        *,
        support: tuple[float, float] | None = None,
        loc: float | None = None,
        scale: float | None = None,
        hidden: bool = False,
    ) -> None:
        """Add a discrete variable with ``states``, or a continuous one on ``support``.

        Parameters
        ----------
        name : hashable
        states : sequence or mapping
            Numbers, labels, or a mapping from label to number. A label that does not read as a
            number has no value, so its variable cannot be ranked.
        support : (float, float)
            The interval of a continuous variable. Either end may be infinite.
        loc, scale : float, optional
            Roughly where a continuous variable's mass lies, and how far it spreads.
        hidden : bool
            Whether queries sum the variable out, unless ``over`` names it.
        """
        owner = f"Variable {name!r}"
        if (states is None) == (support is None):
            raise ModelError(
                f"{owner} needs either states, such as [0, 1], or support=(lower, upper)."
            )
        if support is None and (loc is not None or scale is not None):
            raise ModelError(f"{owner} is discrete, so it takes no loc or scale. Leave them out.")
        domain = (
            discrete(owner, states) if support is None else _interval(owner, support, loc, scale)
        )
        self._add_variables([name], domain, hidden)

    def add_factor(self, variables: Iterable[Hashable], table: Any, *, log: bool = False) -> None:
        """Multiply the unnormalised distribution by a factor.

        Parameters
        ----------
        variables : sequence of names
        table : array_like, scipy.sparse matrix or callable
            Weights, with one axis per variable as listed. A callable takes one array per variable,
            of its values (or its labels, if it has no values), and works elementwise.
        log : bool
            Whether ``table`` gives the logarithms of the weights.

        Notes
        -----
        A variable that was given by a scipy distribution keeps it as a factor. If that is discrete,
        it must have finitely many atoms, which become the states in increasing order.
        """
        names = self._listed(variables)
        owner = f"The factor over {names!r}"
        scope = [
            self._names.index(name, f"the factor over {names!r}", ModelError) for name in names
        ]
        if len(set(scope)) < len(scope):
            raise ModelError(f"{owner} names a variable twice. List each once.")
        leaves = {
            index: self._spelt_out(index)
            for index in scope
            if isinstance(self._group_of(index).domain, Leaf)
        }
        domains = [leaves[i][0] if i in leaves else self._group_of(i).domain for i in scope]
        potential = _potential(owner, domains, table, log)
        for index, (domain, factor) in leaves.items():
            self._replace_leaf(index, domain)
            self._factor_groups.append(factor)
        self._add_factors(np.array([scope], np.int64), potential)

    @property
    def variables(self) -> list[Hashable]:
        """The names of all variables, hidden ones too, in the order they were added."""
        return list(self._names)

    @property
    def hidden(self) -> list[Hashable]:
        """The names of the variables that are not ranked unless ``over`` names them."""
        groups = (group for group in self._variable_groups if group.hidden)
        return [self._names[i] for group in groups for i in range(group.start, group.stop)]

    @property
    def graph(self) -> "nx.Graph":
        """A new networkx graph, with an edge between any two variables that share a factor."""
        import networkx as nx

        graph, names = nx.Graph(), self.variables
        graph.add_nodes_from(names)
        graph.add_edges_from((names[u], names[v]) for u, v in self._edges().tolist())
        return graph

    def states(self, name: Hashable) -> dict[Hashable, float | None]:
        """The states of a discrete variable, each with its value, or None if it has none."""
        domain = self._group_of(self._names.index(name, "states()", QueryError)).domain
        if not isinstance(domain, Discrete):
            raise QueryError(f"Variable {name!r} has no list of states. Ask for a discrete one.")
        values = [None if math.isnan(value) else value for value in domain.values.tolist()]
        return dict(zip(domain.labels, values, strict=True))

    def copy(self) -> Self:
        """A model that can be extended without changing this one."""
        twin = copy.copy(self)
        twin._names = self._names.copy()
        twin._variable_groups = self._variable_groups.copy()
        twin._factor_groups = self._factor_groups.copy()
        return twin

    def _add_variables(
        self, names: Sequence[Hashable], domain: Domain, hidden: bool = False
    ) -> VariableGroup:
        start = len(self._names)
        self._names.extend(names)
        group = VariableGroup(start, len(self._names), domain, hidden)
        if len(group):
            self._variable_groups.append(group)
        return group

    def _add_factors(self, scopes: Ints, potential: Potential) -> None:
        if len(scopes):
            self._factor_groups.append(FactorGroup(scopes, potential))

    def _spelt_out(self, index: int) -> tuple[Domain, FactorGroup]:
        """The domain and the factor that say what a leaf's distribution does."""
        group = self._group_of(index)
        leaf, i = group.domain, index - group.start
        assert isinstance(leaf, Leaf)
        parents = [] if leaf.parents is None else [int(leaf.parents[i])]
        parent = self._group_of(parents[0]).domain if parents else None
        owner = f"Variable {self._names[index]!r}"
        domain, potential = spelt_out(owner, leaf.law, int(leaf.kinds[i]), parent)
        return domain, FactorGroup(np.array([[*parents, index]]), potential)

    def _replace_leaf(self, index: int, domain: Domain) -> None:
        group = self._group_of(index)
        leaf, i = group.domain, index - group.start
        assert isinstance(leaf, Leaf)
        before, after = (
            Leaf(leaf.law, leaf.kinds[part], None if leaf.parents is None else leaf.parents[part])
            for part in (slice(i), slice(i + 1, None))
        )
        parts = [
            VariableGroup(group.start, index, before, group.hidden),
            VariableGroup(index, index + 1, domain, group.hidden),
            VariableGroup(index + 1, group.stop, after, group.hidden),
        ]
        at = self._variable_groups.index(group)
        self._variable_groups[at : at + 1] = [part for part in parts if len(part)]

    def _group_of(self, index: int) -> VariableGroup:
        groups = self._variable_groups
        return groups[bisect_right(groups, index, key=lambda group: group.start) - 1]

    def _listed(self, variables: Any) -> list[Any]:
        """The names in a user's list. A lone name stands for the list of it."""
        if isinstance(variables, str | bytes) or not isinstance(variables, Iterable):
            return [variables]
        if isinstance(variables, tuple) and self._names.find(variables) is not None:
            return [variables]
        return variables.tolist() if isinstance(variables, np.ndarray) else list(variables)

    def _edges(self) -> Ints:
        """Pairs of indices that share a factor, possibly repeated."""
        by_arity: dict[int, list[Ints]] = {}
        for factors in self._factor_groups:
            by_arity.setdefault(factors.scopes.shape[1], []).append(factors.scopes)
        edges = [np.empty((0, 2), np.int64)]
        for arity, parts in by_arity.items():
            scopes = np.concatenate(parts)
            edges += [scopes[:, pair] for pair in combinations(range(arity), 2)]
        for group in self._variable_groups:
            if isinstance(group.domain, Leaf) and group.domain.parents is not None:
                leaves = np.arange(group.start, group.stop)
                edges.append(np.column_stack([group.domain.parents, leaves]))
        return np.concatenate(edges)


def _interval(owner: str, support: Any, loc: float | None, scale: float | None) -> Continuous:
    try:
        lower, upper = map(float, support)
    except (TypeError, ValueError):
        lower = upper = math.nan
    if not lower < upper:
        raise ModelError(f"{owner} has support {support!r}. Give (lower, upper), lower < upper.")
    if (loc is not None and not math.isfinite(loc)) or (
        scale is not None and not 0 < scale < math.inf
    ):
        raise ModelError(
            f"{owner} has loc={loc} and scale={scale}. Give a finite loc and a positive scale."
        )
    hints = (None if hint is None else np.array([float(hint)]) for hint in (loc, scale))
    return Continuous(lower, upper, *hints)


def _potential(owner: str, domains: list[Domain], table: Any, log: bool) -> Potential:
    finite = [domain for domain in domains if isinstance(domain, Discrete)]
    if len(finite) < len(domains):
        if not callable(table):
            raise ModelError(
                f"{owner} has a continuous variable, so a table cannot describe it. Give a "
                "vectorised function of the variables' values."
            )
        return Function(table, log)
    shape = tuple(len(domain) for domain in finite)
    if hasattr(table, "tocoo"):
        if log:
            raise ModelError(f"{owner} is sparse, so it cannot hold logs. Give the weights.")
        return checked_sparse(owner, table, shape)
    if callable(table):
        table = evaluate(owner, table, np.ix_(*(domain.arguments() for domain in finite)))
    return Table(checked_weights(owner, table, shape, log)[np.newaxis], log)
