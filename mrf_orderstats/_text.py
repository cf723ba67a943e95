"""Wording shared by error messages and printed summaries."""

import math
from collections.abc import Iterable
from itertools import islice


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message."""
    shown = [repr(item) for item in islice(items, most + 1)]
    return ", ".join([*shown[:most], "…"] if len(shown) > most else shown)


def amount(number: float) -> str:
    """A count in full where that is readable, and otherwise as a power of ten."""
    if number < 1e9:
        return f"{int(number):,}"
    return f"{number:.2g}" if number < 1e300 else "more than 1e+300"


def size(n_bytes: float) -> str:
    """Bytes in binary units."""
    if n_bytes >= 1024**6:
        return f"{amount(n_bytes)} bytes"
    power = int(math.log2(max(n_bytes, 1))) // 10
    unit = ("B", "KiB", "MiB", "GiB", "TiB", "PiB")[power]
    return f"{round(n_bytes / 1024**power, 1):g} {unit}"
