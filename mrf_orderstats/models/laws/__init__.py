"""The laws of leaves, built on scipy's distributions."""

from .copula import CopulaLaw
from .distributions import Distributions
from .plain import EmissionLaw, PlainLaw
from .reading import is_distribution, read_many, read_one

__all__ = [
    "CopulaLaw",
    "Distributions",
    "EmissionLaw",
    "PlainLaw",
    "is_distribution",
    "read_many",
    "read_one",
]
