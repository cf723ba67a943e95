"""From a field and a counting event to numbers: lowers to arrays, plans, and runs ``dp``."""

from .exact import ExactSolver
from .interface import Solver
from .options import Options
from .problem import Problem
from .quadrature import QuadratureSolver


def solver_for(problem: Problem, options: Options) -> Solver:
    return (QuadratureSolver if problem.continuous else ExactSolver)(problem, options)
