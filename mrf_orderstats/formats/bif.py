"""Bayesian networks in the Bayesian Interchange Format.

pgmpy's reader silently drops a last table, fills missing rows with zeros, reads garbage as an
empty model and knows no line numbers. To guard against that is to parse the file, so this module
parses it, and the tests hold it against pgmpy.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._text import listing
from ..models.mrf import MRF
from .network import Family, Network
from .source import COMMENTS, Source

_QUOTED = r'"[^"\n]*+"'
_NAME = rf'{_QUOTED}|[^\s,;|(){{}}"]++'
_ITEM = re.compile(rf'{_QUOTED}|[^\s,"]++')
_PROPERTY = rf'property\b(?:{_QUOTED}|[^;"\n]|\n\s*+(?!}}))*+;'
_HEADING = rf'\(((?:{_QUOTED}|[^()"|;{{}}])*+)(?:\|((?:{_QUOTED}|[^()"|;{{}}])*+))?\)'
_ENTRY = rf'(?:\(((?:{_QUOTED}|[^()";{{}}])*+)\)|(table|default)\b)([^;(){{}}]*+)'


class _Entry(NamedTuple):
    """A statement of a probability block: a ``row`` for some states, ``table`` or ``default``."""

    kind: str
    states: str
    numbers: list[float]
    has_tight_comma: bool
    position: int


class _Block(NamedTuple):
    child: str
    parents: list[str]
    entries: list[_Entry]
    position: int


def parse_bif(source: Source) -> MRF:
    """A network whose blocks, and whose rows within a block, may come in any order."""
    source.drop_comments(rf"{COMMENTS}|(?<=[\s;{{}}])#(?!\S).*|(?<=[;}}])[ \t]*+#.*", _QUOTED)
    network, blocks = Network(source), []
    while not source.at_end():
        if source.take(r"network\b"):
            source.expect(rf'(?:{_QUOTED}|[^{{}}"\n])*+\s*+{{', "the network's name and '{'")
            _skip_properties(source)
            source.expect("}", "a property or the '}' of the network block")
        elif source.take(r"variable\b"):
            _variable(source, network)
        elif source.take(r"probability\b"):
            blocks.append(_block(source))
        elif not source.take(";"):
            raise source.unexpected("'network', 'variable' or 'probability'")
    for block in blocks:
        _add_table(source, network, block)
    return network.finish()


def _skip_properties(source: Source) -> None:
    while source.take(_PROPERTY):
        pass


def _unquoted(name: str) -> str:
    return name.strip().strip('"')


def _names(text: str, count: int | None = None) -> list[str]:
    """Names between commas or spaces. They may hold spaces where ``count`` leaves no doubt."""
    names = _ITEM.findall(text)
    if count is not None and '"' not in text and text.count(",") == count - 1:
        parts = [" ".join(part.split()) for part in text.split(",")]
        names = parts if all(parts) else names
    return [_unquoted(name) for name in names]


def _variable(source: Source, network: Network) -> None:
    position = source.position
    name = _unquoted(source.expect(_NAME, "a variable's name")[0])
    source.expect("{", f"the '{{' of variable {name!r}")
    _skip_properties(source)
    source.expect(r"type\s+discrete\b", f"'type discrete' for variable {name!r}")
    count = source.expect(r"\[\s*([0-9]{1,18})\s*\]", f"the number of states of {name!r}, as [ 2 ]")
    listed = source.expect(rf'{{((?:{_QUOTED}|[^{{}}";])*+)}}', f"the states of {name!r} in braces")
    states = _names(listed[1], int(count[1]))
    if len(states) != int(count[1]):
        raise source.error(
            count.start(),
            f"variable {name!r} declares {count[1]} states, but lists {len(states)}: "
            f"{listing(states)}. Correct the count or the list.",
        )
    source.take(";")
    _skip_properties(source)
    source.expect("}", f"a property or the '}}' of variable {name!r}")
    network.add_variable(name, states, position)


def _block(source: Source) -> _Block:
    heading = source.expect(_HEADING, "a heading such as ( child | parent, parent )")
    before, after = _names(heading[1]), _names(heading[2] or "")
    if not before or (heading[2] is not None and len(before) > 1):
        raise source.error(
            heading.start(),
            f"the heading names {len(before)} variables as its child. Write ( child | parents ).",
        )
    child, *parents = before + after  # the oldest files leave the bar out
    source.expect("{", f"the '{{' of the table of {child!r}")
    entries = []
    while True:
        if entry := source.take(_ENTRY):
            source.expect(";", f"the ';' after a row of the table of {child!r}")
            kind, text = (entry[2] or "row").lower(), entry[3]
            numbers = source.numbers(text.replace(",", " "), entry.start(3))
            tight = re.search(r"(?<![.\d])\d+,\d", text) is not None
            entries.append(_Entry(kind, entry[1], numbers, tight, entry.start()))
        elif not source.take(_PROPERTY):
            source.expect("}", f"a row or the '}}' of the table of {child!r}")
            return _Block(child, parents, entries, heading.start())


def _add_table(source: Source, network: Network, block: _Block) -> None:
    family = network.family(block.child, block.parents, block.position)
    n_rows, n_states = math.prod(family.shape[:-1]), family.shape[-1]
    whole = [entry for entry in block.entries if entry.kind == "table"]
    if whole:
        if len(block.entries) > 1:
            raise source.error(
                block.entries[1].position,
                f"{block.child!r} has a whole table and further entries. Keep one or the other.",
            )
        _check_commas(source, whole[0], n_rows * n_states)
        # Unlike in the other formats, the child varies slowest.
        table = network.entries(family, whole[0].numbers, whole[0].position)
        network.add_table(family, table.reshape(n_states, n_rows).T)
    else:
        network.add_table(family, *_rows(source, network, family, block.entries))


def _check_commas(source: Source, entry: _Entry, count: int) -> None:
    if entry.has_tight_comma and (len(entry.numbers) != count or max(entry.numbers) >= 2):
        raise source.error(
            entry.position,
            f"read with commas as separators, this is not {count} probabilities but "
            f"{listing(entry.numbers)}. If they are decimal commas, write decimal points.",
        )


def _rows(
    source: Source, network: Network, family: Family, entries: list[_Entry]
) -> tuple[Floats, dict[int, int]]:
    """The table that rows and a default make up, and the position of each row."""
    n_rows, n_states = math.prod(family.shape[:-1]), family.shape[-1]
    indices = [{state: i for i, state in enumerate(network.states[p])} for p in family.parents]
    found: dict[int | None, _Entry] = {}
    for entry in entries:
        _check_commas(source, entry, n_states)
        if len(entry.numbers) != n_states:
            raise source.error(
                entry.position,
                f"the row has {len(entry.numbers)} numbers, but {family.child!r} has {n_states} "
                "states. Give one for each.",
            )
        row = _row_index(source, family, indices, entry) if entry.kind == "row" else None
        if row in found:
            what = "default" if row is None else f"row{network.given(family, row)}"
            raise source.error(
                entry.position,
                f"{family.child!r} has its {what} on line {source.line(found[row].position)} too. "
                "Keep one.",
            )
        found[row] = entry
    default = found.pop(None, None)
    if default is None and len(found) < n_rows:
        missing = next(row for row in range(n_rows) if row not in found)
        raise source.error(
            family.position,
            f"the table of {family.child!r} has {len(found)} of its {n_rows} rows; the "
            f"probabilities{network.given(family, missing)} are missing. Add them, or a default.",
        )
    table = np.empty((n_rows, n_states))
    if default is not None:
        table[:] = default.numbers
    for row, entry in found.items():
        table[row] = entry.numbers
    return table, {row: entry.position for row, entry in found.items() if row is not None}


def _row_index(source: Source, family: Family, indices: list[dict[str, int]], entry: _Entry) -> int:
    states = _names(entry.states, len(indices))
    if len(states) != len(indices):
        raise source.error(
            entry.position,
            f"the row names {len(states)} states, but {family.child!r} has the parents "
            f"[{listing(family.parents)}]. Name one state of each.",
        )
    row = 0
    for parent, index, state in zip(family.parents, indices, states, strict=True):
        if state not in index:
            raise source.error(
                entry.position, f"{parent!r} has no state {state!r}. Use one of {listing(index)}."
            )
        row = row * len(index) + index[state]
    return row
