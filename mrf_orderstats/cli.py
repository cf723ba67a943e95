"""The ``mrf-orderstats`` command: text in, one call of the library, text out."""

import dataclasses
import inspect
import json
import math
import re
import sys
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, NoReturn

import numpy as np
import typer
from typer import Argument, Option

from . import MRF, OrderStatistics, __version__, compare_schedules, read_evidence, read_model
from ._text import amount, size
from .errors import FormatError, InputError, QueryError
from .graph.search import STRATEGIES
from .solver.options import MAX_WORK, MEMORY_LIMIT, METHODS

_PROGRAM = "mrf-orderstats"
_CONNECT_SECONDS = 10.0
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

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main(args: Sequence[str] | None = None) -> NoReturn:
    """Run the command, and exit with 0, 1 for bad input, 2 for bad usage or 130 for Ctrl-C."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _tell("warning", str(message))
        sys.exit(_run(args))


def _run(args: Sequence[str] | None) -> int:
    try:
        return app(args, prog_name=_PROGRAM, standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except InputError as error:
        _tell("error", str(error) if isinstance(error, FormatError) else _with_flags(str(error)))
    except MemoryError:
        _tell("error", "The machine ran out of memory. Set --memory-limit to what it has free.")
    except OSError as error:
        _tell("error", str(error))
    except Exception as error:
        # The class of usage errors is click's or a private one, depending on typer's version.
        if not hasattr(error, "format_message"):
            raise
        context = getattr(error, "ctx", None)
        command = context.command_path if context else _PROGRAM
        _tell("error", f"{error.format_message().rstrip('.')} (see '{command} --help').")
        return 2
    return 1


def _tell(kind: str, message: str) -> None:
    print(f"{kind}: {' '.join(message.split())}", file=sys.stderr)


def _with_flags(message: str) -> str:
    for keyword, flag in _FLAGS.items():
        message = re.sub(keyword, flag, message)
    return message


def _show_version(asked: bool) -> None:
    if asked:
        print(f"{_PROGRAM} {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Exact distributions of the order statistics of a model in a UAI, BIF, XMLBIF or NET file."""


# Options

_Texts = list[str] | None
_At = Annotated[
    list[str],
    Option(metavar="X,…", help="A threshold for each rank. Repeat the option for more points."),
]
_Method = Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")]
_Schedule = Annotated[
    str,
    Option(metavar="NAME", help=f"One of {', '.join(STRATEGIES)}; or the variables in order."),
]


@dataclasses.dataclass(frozen=True)
class _Query:
    """The options that every command has, as they were typed."""

    model: Annotated[str, Argument(metavar="MODEL", help="The model's file, plain or gzipped.")]
    ranks: Annotated[
        _Texts, Option(metavar="C,…", help="1 is the smallest, and -1 the largest.")
    ] = None
    quantiles: Annotated[
        _Texts, Option(metavar="Q,…", help="In place of --ranks: Q stands for rank floor(Q n).")
    ] = None
    evidence: Annotated[
        str | None, Option(metavar="FILE", help="UAI evidence, JSON, or lines of 'name = state'.")
    ] = None
    given: Annotated[_Texts, Option(metavar="NAME=STATE", help="An observation. Repeatable.")] = (
        None
    )
    over: Annotated[
        _Texts, Option(metavar="NAME,…", help="The variables that are ranked. By default, all.")
    ] = None
    values: Annotated[
        _Texts, Option(metavar="index|LABEL=NUMBER,…", help="The numbers that rank the states.")
    ] = None
    memory_limit: Annotated[
        str, Option(metavar="SIZE", help="Refuse a job that needs more memory.")
    ] = MEMORY_LIMIT
    max_work: Annotated[str, Option(metavar="WORK", help="Refuse a job of more multiply-adds.")] = (
        f"{MAX_WORK:g}"
    )
    jobs: Annotated[int, Option(metavar="N", help="Threads; -1 is one for each core.")] = 1
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None
    seed: Annotated[int, Option(metavar="N", help="Of the search for a schedule.")] = 0
    progress: Annotated[bool, Option("--progress", help="Show a progress bar.")] = False
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False

    @contextmanager
    def posed(self) -> Iterator[tuple[MRF, dict[str, Any]]]:
        """The model, and the keywords of a query, whose client lasts as long as the context."""
        keywords: dict[str, Any] = {
            "ranks": _numbers("--ranks", self.ranks),
            "quantiles": _numbers("--quantiles", self.quantiles),
            "memory_limit": math.inf if self.memory_limit == "inf" else self.memory_limit,
            "max_work": _number("--max-work", self.max_work),
            "n_jobs": self.jobs,
            "seed": self.seed,
            "progress": self.progress,
        }
        if self.ranks and self.quantiles:
            raise typer.BadParameter("Give one of them.", param_hint="--ranks and --quantiles")
        model = read_model(self.model, _values(self.values))
        keywords["over"] = _variables(model, _items("--over", self.over)) if self.over else None
        keywords["evidence"] = self._observations(model)
        with _client(self.scheduler) as client:
            yield model, {**keywords, "client": client}

    @contextmanager
    def distribution(self, method: str, schedule: str) -> Iterator[OrderStatistics]:
        if not self.ranks and not self.quantiles:
            raise QueryError("Give --ranks, such as 1,-1, or --quantiles, such as 0.5,0.95.")
        with self.posed() as (model, keywords):
            order = _variables(model, _items("--schedule", [schedule])) if "," in schedule else None
            yield OrderStatistics(model, method=method, schedule=order or schedule, **keywords)

    def _observations(self, model: MRF) -> dict[Hashable, Any]:
        pairs = [] if self.evidence is None else list(read_evidence(self.evidence).items())
        for item in _items("--given", self.given or []):
            name, _, state = map(str.strip, item.partition("="))
            if not name or not state:
                raise typer.BadParameter(f"{item!r} is not NAME=STATE.", param_hint="--given")
            pairs.append((name, state))
        observed: dict[Hashable, Any] = {}
        variables = _variables(model, [name for name, _ in pairs])
        for variable, (_, state) in zip(variables, pairs, strict=True):
            if str(observed.setdefault(variable, state)) != str(state):
                raise QueryError(
                    f"Variable {variable!r} is observed as both {observed[variable]} and {state}. "
                    "Keep one."
                )
        return observed


def _command(function: Callable[..., None]) -> Callable[..., None]:
    """Register a function of a `_Query` and of options of its own."""
    shared = inspect.signature(_Query).parameters
    _, *own = inspect.signature(function).parameters.values()
    model, ranks, quantiles, *rest = shared.values()
    listed = [p.replace(kind=p.KEYWORD_ONLY) for p in (model, ranks, quantiles, *own, *rest)]

    def command(**given: Any) -> None:
        function(_Query(**{name: given.pop(name) for name in shared}), **given)

    vars(command)["__signature__"] = inspect.Signature(listed)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
    app.command(function.__name__, help=function.__doc__)(command)
    return function


# Commands


@_command
def cdf(query: _Query, at: _At, method: _Method = "auto", schedule: _Schedule = "auto") -> None:
    """Print the chance that each rank is at most its threshold."""
    with query.distribution(method, schedule) as dist:
        points = _points(at, np.size(dist.ranks))
        if query.as_json:
            _print_json({**vars(dist.evaluate(points)), **_heading(dist), "at": points})
        else:
            _print_rows(np.reshape(dist.cdf(points), (-1, 1)))


@_command
def explain(query: _Query, at: _At, method: _Method = "auto", schedule: _Schedule = "auto") -> None:
    """Print the plan of cdf and its cost, without running it."""
    with query.distribution(method, schedule) as dist:
        plan = dist.explain(_points(at, np.size(dist.ranks)))
    if query.as_json:
        fields = {name: value for name, value in vars(plan).items() if not name.startswith("_")}
        _print_json({**fields, **_heading(dist)})
    else:
        typer.echo(_with_flags(repr(plan)))


@_command
def quantile(
    query: _Query,
    q: Annotated[list[str], Option("--q", "--at", metavar="P,…", help="Levels from 0 to 1.")],
    method: _Method = "auto",
    schedule: _Schedule = "auto",
) -> None:
    """Print each rank's quantiles, a line for each level."""
    levels = np.array(_numbers("--q", q))
    with query.distribution(method, schedule) as dist:
        found = dist.ppf(levels)
    if query.as_json:
        _print_json({"quantile": found.squeeze(), **_heading(dist), "q": levels.squeeze()})
    else:
        _print_rows(found)


@_command
def schedules(
    query: _Query,
    at: Annotated[str | None, Option(metavar="X,…", help="A threshold for each rank.")] = None,
    strategies: Annotated[
        _Texts, Option(metavar="NAME,…", help=f"Among {', '.join(STRATEGIES)}, tree.")
    ] = None,
    run: Annotated[bool, Option("--run", help="Also run each plan that fits.")] = False,
) -> None:
    """Compare schedules by cost, for the median by default."""
    names = _items("--strategies", strategies) if strategies else None
    with query.posed() as (model, keywords):
        d = len(keywords["ranks"] or keywords["quantiles"] or [0.5])
        x = None if at is None else _points([at], d)
        table = compare_schedules(model, names, x=x, run=run, **keywords)
    if query.as_json:
        _print_json(table.reset_index().to_dict("records"))
        return
    formats = {"states": amount, "work": "{:.2g}".format, "peak_bytes": size, "cdf": repr}
    formats |= dict.fromkeys(["planning_seconds", "seconds"], "{:.3f}".format)
    for name in formats.keys() & set(table.columns):
        table[name] = [formats[name](v) if v == v else "-" for v in table[name].tolist()]
    typer.echo(table.rename_axis(index=None, columns="strategy").to_string())


# From text


def _items(flag: str, texts: list[str]) -> list[str]:
    items = [item.strip() for text in texts for item in text.split(",")]
    if not all(items):
        raise typer.BadParameter(
            f"{','.join(texts)!r} has an empty item. Separate items by one comma.", param_hint=flag
        )
    return items


def _number(flag: str, text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise typer.BadParameter(f"{text!r} is not a number.", param_hint=flag)
    return number


def _numbers(flag: str, texts: _Texts) -> list[float] | None:
    return [_number(flag, item) for item in _items(flag, texts)] if texts else None


def _points(texts: list[str], d: int) -> Any:
    """One point of d thresholds, or a row for each of several."""
    points = [_numbers("--at", [text]) or [] for text in texts]
    for text, point in zip(texts, points, strict=True):
        if len(point) != d:
            raise typer.BadParameter(
                f"{text!r} has {len(point)} threshold{'s' * (len(point) > 1)}, for {d} "
                f"rank{'s' * (d > 1)}. Give one for each rank, and repeat --at for more points.",
                param_hint="--at",
            )
    return points if len(points) > 1 else points[0]


def _values(texts: _Texts) -> str | dict[str, float] | None:
    if not texts or texts == ["index"]:
        return "index" if texts else None
    values: dict[str, float] = {}
    for item in _items("--values", texts):
        label, _, number = map(str.strip, item.rpartition("="))  # a label may be ">=7.5"
        if not label or label in values:
            fault = "repeats a label" if label else "is not LABEL=NUMBER"
            raise typer.BadParameter(
                f"{item!r} {fault}. Give 'index', or pairs such as no=0,yes=1.",
                param_hint="--values",
            )
        values[label] = _number("--values", number)
    return values


def _variables(model: MRF, names: Sequence[Hashable]) -> list[Hashable]:
    """The variables that are written so. Other names are left for the library to refuse."""
    by_text = {str(variable): variable for variable in model.variables}
    return [by_text.get(str(name), name) for name in names]


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    remedy = "Give a running scheduler's address, such as tcp://127.0.0.1:8786."
    if not address.strip():
        raise QueryError(f"--scheduler is empty. {remedy}")
    try:
        from distributed import Client
    except ImportError:
        raise QueryError(
            "--scheduler needs Dask. Install it with: pip install 'mrf-orderstats[dask]'"
        ) from None
    # Made in two steps, because a client that fails to connect must be closed too: otherwise it
    # hangs the interpreter's exit.
    client = Client.__new__(Client)
    try:
        try:
            client.__init__(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, OverflowError, RuntimeError, TypeError):
            raise QueryError(f"No Dask scheduler answers at {address!r}. {remedy}") from None
        if not client.nthreads():
            _tell("warning", f"The scheduler at {address} has no workers. Tasks wait for one.")
        yield client
    finally:
        client.close()


# To text


def _heading(dist: OrderStatistics) -> dict[str, Any]:
    return {"ranks": dist.ranks, "n": dist.n}


def _print_rows(rows: np.ndarray) -> None:
    typer.echo("\n".join(" ".join(map(repr, row)) for row in rows.tolist()))


def _print_json(result: Any) -> None:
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
