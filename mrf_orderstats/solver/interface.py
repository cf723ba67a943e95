"""What ``stats`` may ask of a solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Floats, Ints
from ..dp.watch import Watch
from .events import Answer, Event, Need
from .explanation import Explanation
from .options import Options
from .problem import Problem

#: Given a number of samples, returns a row for each with the values of the ranked variables.
Sampler = Callable[[int, np.random.Generator], Floats]


class Solver(ABC):
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options

    def watch(self) -> Watch:
        """The threads and the progress bar of one call of the user's."""
        return Watch(self.options.threads, self.options.progress)

    def certain(self, truth: bool) -> Answer:
        """The answer to an event that needs no sweep, under the method that was asked for."""
        method = self.options.method
        return Answer.certain(truth, "spill" if method == "auto" else method)

    def for_searches(self) -> "Solver":
        """The solver for a caller that asks hundreds of times, and weighs the errors itself."""
        return self

    @abstractmethod
    def answers(self, events: Sequence[Event | bool], need: Need, watch: Watch) -> list[Answer]:
        """An answer for each event. A truth value stands for an event that is decided already."""

    @abstractmethod
    def explain(self, event: Event | bool) -> Explanation:
        """The plan for an event, whether or not it fits."""

    @abstractmethod
    def log_densities(self, rank: int, x: Floats, watch: Watch) -> Floats:
        """Of one order statistic of variables that all have densities, at finite points."""

    @abstractmethod
    def counts(self, edges: Floats, watch: Watch) -> tuple[Ints, Floats]:
        """Rows of the numbers of balls at or below each of the rising edges, and their masses."""

    @abstractmethod
    def log_partition(self, watch: Watch) -> float:
        """The log of the total weight that agrees with the evidence."""

    @abstractmethod
    def sampler(self, watch: Watch) -> Sampler:
        """A source of independent samples, which lasts as long as the watch."""
