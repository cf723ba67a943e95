"""The plan of a sweep over nodes, made from their numbers alone."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._arrays import Ints
from ..groups import Groups
from ..lowering import Lowering
from ..options import Options
from ..planner import Planner
from ..problem import Problem


class Sketch(Planner):
    """Plans on a ``skeleton``, as if its variables had these ``sizes`` where they are positive."""

    def __init__(self, skeleton: Problem, options: Options, sizes: Ints, table_bytes: float):
        self._sizes, self._table_bytes = sizes, table_bytes
        super().__init__(skeleton, options, self._resized)

    def _resized(self) -> Lowering:
        lowering = Lowering(self._problem)
        core = lowering.core
        lowering.core = replace(
            core,
            sizes=np.where((self._sizes > 0) & core.free, self._sizes, core.sizes),
            n_weights=core.n_weights + int(min(self._table_bytes / 16, 2.0**61)),
        )
        return lowering

    @cached_property
    def groups(self) -> Groups | None:
        return Groups.of(Lowering(self._problem))
