"""Bayesian networks in Hugin's NET language.

pgmpy's reader scans the whole file once for each variable, splits labels at spaces, and pairs
nodes with states and tables by their count in the file, so that one missing or commented out
shifts the rest. The tests hold this one against it.
"""

import re
from typing import NamedTuple

from ..models.mrf import MRF
from .network import Network
from .source import COMMENTS, QUOTED, Source

_NAME = r'[^\s(){}|;=",]++'
_VALUE = rf'(?:{QUOTED}|[^;={{}}"])*+'


class _Value(NamedTuple):
    text: str
    position: int


def parse_net(source: Source) -> MRF:
    """A network of discrete chance nodes, in whose tables the child varies fastest."""
    source.drop_comments(f"{COMMENTS}|%.*", QUOTED)
    network, potentials = Network(source), []
    in_class = source.take(rf"class\s+{_NAME}\s*{{")
    while not (source.take("}") if in_class else source.at_end()):
        position = source.here()
        if source.take(r"net\b"):
            _attributes(source, "the net block")
        elif source.take(r"(?:discrete\s+)?node\b"):
            name = source.expect(_NAME, "a node's name")[0]
            states = _required(source, f"node {name!r}", "states", position)
            network.add_variable(name, _labels(source, states), position)
        elif source.take(r"potential\b"):
            child = source.expect(rf"\(\s*({_NAME})", "a heading such as ( child | parents )")[1]
            parents = source.expect(r"(?:\|([^(){}|;]*+))?\)", f"the parents of {child!r} and ')'")
            data = _required(source, f"the potential of {child!r}", "data", position)
            potentials.append((child, re.findall(_NAME, parents[1] or ""), data, position))
        elif other := source.take(r"(?:discrete\s+)?(continuous|decision|utility|function)\b"):
            raise source.error(
                position, f"{other[1]} nodes are not read. Keep only discrete chance nodes."
            )
        elif not (in_class and source.take(rf"{_NAME}\s*={_VALUE};")):
            raise source.unexpected("'net', 'node' or 'potential'")
    if not source.at_end():
        raise source.unexpected("the end of the file after its one class")
    for child, names, data, position in potentials:
        family = network.family(child, names, position)
        numbers = source.numbers(data.text.replace("(", " ").replace(")", " "), data.position)
        table = network.entries(family, numbers, data.position)
        _check_nesting(source, child, family.shape, data)
        network.add_table(family, table)
    return network.finish()


def _attributes(source: Source, owner: str) -> dict[str, _Value]:
    source.expect("{", f"the '{{' of {owner}")
    attributes = {}
    while not source.take("}"):
        key = source.expect(rf"({_NAME})\s*=", f"an attribute or the '}}' of {owner}")[1].lower()
        value = source.expect(_VALUE, f"the value of {key}")
        source.expect(";", f"the ';' after the {key} of {owner}")
        if key in attributes and key in ("states", "data"):
            raise source.error(value.start(), f"{owner} has its {key} twice. Keep one.")
        attributes[key] = _Value(value[0], value.start())
    return attributes


def _required(source: Source, owner: str, key: str, position: int) -> _Value:
    attributes = _attributes(source, owner)
    if key not in attributes:
        raise source.error(position, f"{owner} has no {key}. Add '{key} = ( … );'.")
    return attributes[key]


def _labels(source: Source, states: _Value) -> list[str]:
    listed = re.fullmatch(rf'\(((?:{QUOTED}|[^()"])*+)\)\s*', states.text)
    if listed is None:
        raise source.error(states.position, 'the states are not a list. Write ("no" "yes").')
    labels = [
        re.sub(r"\\(.)", r"\1", label[1:-1]) if label.startswith('"') else label
        for label in re.findall(rf'{QUOTED}|[^\s,"]+', listed[1])
    ]
    if len(labels) > 1 and not any(labels):
        raise source.error(states.position, "the states have empty labels. Name each of them.")
    return labels


def _check_nesting(source: Source, child: str, shape: tuple[int, ...], data: _Value) -> None:
    """Parentheses are optional, but an innermost pair may not cut across rows."""
    for row in re.finditer(r"\(([^()]*+)\)", data.text):
        count = len(row[1].split())
        if count % shape[-1]:
            raise source.error(
                data.position + row.start(),
                f"the row has {count} numbers, but {child!r} has {shape[-1]} states. Give one for "
                "each.",
            )
