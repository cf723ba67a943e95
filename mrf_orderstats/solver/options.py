"""How a query is to be computed, checked once."""

import math
import os
import re
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from .._arrays import Ints
from .._text import listing, size
from ..errors import QueryError, TooLargeError

METHODS = ("auto", "spill", "boncelet", "populations", "tree")
MEMORY_LIMIT = "4GiB"
MAX_WORK = 1e12

_SIZE = re.compile(r"\s*(\d+\.?\d*(?:e\d+)?|\.\d+)\s*(?:([kmgtp])(i?))?b?\s*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Options:
    schedule: str | Ints = "auto"  #: a strategy, or the variables' indices in order
    method: str = "auto"
    tol: float = 1e-9
    micro_bins: int | None = None
    memory_limit: float = 4 * 2**30
    max_work: float = MAX_WORK
    threads: int = 1
    client: Any = None
    progress: bool = False
    seed: int = 0

    @property
    def strategy(self) -> str:
        """The schedule's strategy, or ``"explicit"`` for an order."""
        return self.schedule if isinstance(self.schedule, str) else "explicit"


def require_room(variables: int, bytes_each: float, memory_limit: float) -> None:
    """Refuse a model whose arrays, apart from any table, would be large and pass the limit."""
    needed = variables * bytes_each
    if needed > max(memory_limit, 2**28):
        raise TooLargeError(
            f"Planning for {variables:,} variables needs about {size(needed)}, which passes "
            f"memory_limit ({size(memory_limit)}). Try a higher memory_limit, or fewer variables."
        )


def checked_method(method: object) -> str:
    if not isinstance(method, str) or method not in METHODS:
        raise QueryError(f"Unknown method {method!r}. Use one of {listing(METHODS)}.")
    return method


def checked_bytes(limit: object) -> float:
    """A number of bytes, from a number or from text such as ``"512MiB"``. None is no limit."""
    if isinstance(limit, str) and (match := _SIZE.fullmatch(limit)):
        number, prefix, binary = match.groups()
        power = "kmgtp".index(prefix.lower()) + 1 if prefix else 0
        limit = float(number) * (1024 if binary else 1000) ** power
    return checked_limit("memory_limit", limit, "a number of bytes, or a size such as '4GiB'")


def checked_limit(name: str, limit: object, kind: str = "a positive number") -> float:
    if limit is None:
        return math.inf
    if isinstance(limit, bool) or not isinstance(limit, Real) or not float(limit) > 0:
        raise QueryError(f"{name} is {limit!r}. Give {kind}.")
    return float(limit)


def checked_count(name: str, count: object, least: int = 1) -> int:
    whole = isinstance(count, Integral) or (isinstance(count, float) and count.is_integer())
    if isinstance(count, bool) or not whole or int(count) < least:  # type: ignore[call-overload]
        raise QueryError(f"{name} is {count!r}. Give a whole number of at least {least}.")
    return int(count)  # type: ignore[call-overload]


def checked_threads(n_jobs: object) -> int:
    """None is one thread, −1 one for each core, −2 one fewer, and so on."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise QueryError(f"n_jobs is {n_jobs!r}. Give a number of threads, or -1 for all cores.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = int(n_jobs) if int(n_jobs) > 0 else (cores or 1) + 1 + int(n_jobs)
    return max(1, min(threads, 4 * (cores or 1)))  # more would only take memory


def checked_client(client: object) -> object:
    if client is not None and not (hasattr(client, "persist") and hasattr(client, "cancel")):
        raise QueryError(
            f"client is {client!r}. Give a dask.distributed.Client, such as Client(n_workers=2) "
            "or Client(address)."
        )
    return client
