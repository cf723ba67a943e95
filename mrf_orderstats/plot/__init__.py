"""Pictures of schedules and of distributions.

Each function takes ``ax=`` and returns the axes. matplotlib is imported by the first call.
"""

from .distributions import cdf, joint_cdf, sf
from .schedules import sweep_step, table_sizes

__all__ = ["cdf", "joint_cdf", "sf", "sweep_step", "table_sizes"]
