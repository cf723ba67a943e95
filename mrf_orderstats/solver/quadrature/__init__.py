"""Continuous variables, as discrete ones whose states are the nodes of a quadrature rule.

A *cover* says where each variable's mass lies, as a *mesh* of panels. It comes from ``gaussian`` or
``walks`` where the model's form is known, and otherwise from ``scan`` and ``adapt``. A mesh, an
event's edges and a *level* give a *grid* of nodes, on which ``discrete`` tabulates the factors for
the exact solver. ``refine`` raises the level, and deepens the cover, until the answer settles.
"""

from .fixed import refuse_fixed_density
from .solver import QuadratureSolver

__all__ = ["QuadratureSolver", "refuse_fixed_density"]
