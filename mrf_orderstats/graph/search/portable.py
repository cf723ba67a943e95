"""Logarithms, powers and random numbers that come out the same on every machine."""

from numbers import Integral

import numpy as np

from ..._arrays import Floats, Ints
from ...errors import ScheduleError

#: Logarithms are integers, in units of 2⁻²⁴ bit, so that their sums are exact.
FRACTION = 24
BIT = 1 << FRACTION

# Rounding to single precision hides the last digit, on which maths libraries disagree.
_MANTISSAS = np.exp2(np.arange(4096) / 4096).astype(np.float32).astype(np.float64)
_GOLDEN = 0x9E3779B97F4A7C15


def to_bits(sizes: Ints) -> Ints:
    """log₂ in fixed point."""
    return np.rint(np.log2(np.maximum(sizes, 1)) * BIT).astype(np.int64)


def from_bits(bits: Ints) -> Floats:
    """The inverse of `to_bits`, to four digits, and held between 2⁻⁵⁰⁰ and 2⁵⁰⁰."""
    exponents = np.maximum(np.minimum(bits >> FRACTION, 500), -500).astype(np.int32)
    return np.ldexp(_MANTISSAS[(bits >> (FRACTION - 12)) & 4095], exponents)


def checked_seed(seed: object) -> int:
    if not isinstance(seed, Integral):
        raise ScheduleError(f"The schedule's seed is {seed!r}. Give an integer, such as 0.")
    return int(seed)


class Random:
    """A stream of integers (SplitMix64) that no version of NumPy changes."""

    def __init__(self, seed: int) -> None:
        self._state = seed % 2**64

    def integers(self, stop: int, count: int) -> Ints:
        """``count`` draws from 0 … ``stop`` − 1."""
        z = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(_GOLDEN) + np.uint64(self._state)
        self._state = (self._state + count * _GOLDEN) % 2**64
        z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
        return ((z ^ (z >> 31)) % np.uint64(stop)).astype(np.int64)

    def below(self, stop: int) -> int:
        return int(self.integers(stop, 1)[0])

    def permutation(self, n: int) -> Ints:
        return np.argsort(self.integers(2**62, n), kind="stable")
