"""Bayesian networks in XMLBIF.

pgmpy's reader keeps the last of two tables, accepts a variable without one, leaves white space in
names and knows no line numbers. The tests hold this one against it.
"""

from dataclasses import dataclass, field
from xml.parsers import expat

from ..errors import FormatError
from ..models.mrf import MRF
from .network import Network
from .source import Source


@dataclass
class _Element:
    tag: str
    position: int
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    children: list["_Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def all(self, *tags: str) -> list["_Element"]:
        return [child for child in self.children if child.tag in tags]

    def one(self, source: Source, tag: str) -> "_Element":
        found = self.all(tag)
        if len(found) != 1:
            raise source.error(
                self.position,
                f"<{self.tag}> holds {len(found)} <{tag}> elements. XMLBIF needs exactly one.",
            )
        return found[0]


def parse_xmlbif(source: Source) -> MRF:
    """A network in XMLBIF 0.3, in whose tables the child varies fastest."""
    content = _tree(source).one(source, "NETWORK")
    network = Network(source)
    for variable in content.all("VARIABLE"):
        name = variable.one(source, "NAME").text
        kind = variable.attributes.get("TYPE", "nature")
        if kind.lower() not in ("nature", "chance", "discrete"):
            raise source.error(
                variable.position,
                f"variable {name!r} is of type {kind!r}. Only type 'nature' is random; remove it.",
            )
        network.add_variable(name, [o.text for o in variable.all("OUTCOME")], variable.position)
    for definition in content.all("DEFINITION", "PROBABILITY"):
        parents = [given.text for given in definition.all("GIVEN")]
        family = network.family(definition.one(source, "FOR").text, parents, definition.position)
        table = definition.one(source, "TABLE")
        text = "".join(table.pieces)
        numbers = Source(source.name, text, table.line).numbers(text, 0)
        network.add_table(family, network.entries(family, numbers, table.position))
    return network.finish()


def _tree(source: Source) -> _Element:
    """The root element, with tags in upper case. Positions are those of the starts of lines."""
    starts = [0, 0]
    for line in source.text.split("\n"):
        starts.append(starts[-1] + len(line) + 1)
    body = source.text.lstrip()  # a declaration after blank lines is not well formed
    skipped = source.text.count("\n", 0, len(source.text) - len(body))
    parser = expat.ParserCreate()
    path = [_Element("", 0, 1)]

    def here() -> int:
        return starts[parser.CurrentLineNumber + skipped]

    def start(tag: str, attributes: dict[str, str]) -> None:
        upper = {key.upper(): value for key, value in attributes.items()}
        element = _Element(tag.upper(), here(), parser.CurrentLineNumber + skipped, upper)
        path[-1].children.append(element)
        path.append(element)

    def refuse_entity(name: str, *_: object) -> None:
        raise source.error(here(), f"the XML entity {name!r} is not expanded. Write its text out.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: path.pop()
    parser.CharacterDataHandler = lambda text: path[-1].pieces.append(text)
    parser.CommentHandler = lambda text: path[-1].pieces.append("\n" * text.count("\n"))
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise FormatError(
            f"{source.name}, line {error.lineno + skipped}: the XML is not well formed "
            f"({expat.ErrorString(error.code)}). Correct it, or check that it is not truncated."
        ) from None
    return path[0].children[0]
