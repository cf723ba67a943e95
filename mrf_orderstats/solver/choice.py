"""One way to answer an event, and whether it keeps within the user's limits."""

from dataclasses import dataclass
from functools import cached_property

from .._arrays import Ints
from ..dp.cluster import ClusterPlan
from ..dp.plan import Plan
from ..dp.populations import PopulationPlan
from .options import Options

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


def best(choices: list[Choice]) -> Choice:
    return min(choices, key=lambda choice: (not choice.fits, choice.work))
