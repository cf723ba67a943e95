"""Results and messages, as the command prints them."""

import json
import math
import re
import sys
from typing import Any

import numpy as np
import typer

#: The library's remedies name its keywords. Here they are flags.
_FLAGS = {
    r"values='index' or a mapping from label to number": "--values index or --values LABEL=NUMBER",
    r"\b(schedule|method)='(\w+)'": r"--\1 \2",
    r"\b(over|quantiles)=(?!\w)": r"--\1",
    r"\bclient=": "--scheduler",
    r"\bmemory_limit\b": "--memory-limit",
    r"\bmax_work\b": "--max-work",
    r"\bn_jobs\b": "--jobs",
    r"\bor monte_carlo\b": "or monte_carlo in Python",
}


def tell(kind: str, message: str) -> None:
    print(f"{kind}: {' '.join(message.split())}", file=sys.stderr)


def with_flags(message: str) -> str:
    for keyword, flag in _FLAGS.items():
        message = re.sub(keyword, flag, message)
    return message


def print_rows(rows: np.ndarray) -> None:
    typer.echo("\n".join(" ".join(map(repr, row)) for row in rows.tolist()))


def print_json(result: Any) -> None:
    typer.echo(json.dumps(_strict(result), allow_nan=False))


def _strict(value: Any) -> Any:
    """JSON has no infinities and no NaN: they become strings that read as numbers, and null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value
