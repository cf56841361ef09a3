"""GraphML and GEXF, streamed through expat.

networkx's readers expand entities, refuse mixed directions, and name no line for a bad edge.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NoReturn
from xml.parsers import expat

from epitheory.networks.files.builder import Builder
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.edges import Edges

_Attributes = dict[str, str]
_OTHER_ENTITY = re.compile(r"&(?!#|(?:amp|lt|gt|quot|apos);)\w+;")


def walk_xml(
    document: str | bytes,
    reading: Reading,
    start: Callable[[str, _Attributes, int], None] = lambda tag, attributes, line: None,
    end: Callable[[str, str], None] = lambda tag, text: None,
) -> None:
    """Call `start` and `end` for each element, within the limits and expanding no entity."""
    parser = expat.ParserCreate()
    texts: list[list[str]] = [[]]
    blank_lines = 0
    if isinstance(document, str):  # expat refuses a declaration that is not at the very start
        blank_lines = document.count("\n", 0, len(document) - len(document.lstrip()))
        document = document.lstrip()

    def line() -> int:
        return parser.CurrentLineNumber + blank_lines

    def on_start(tag: str, attributes: _Attributes) -> None:
        reading.check_depth(len(texts), line())
        texts.append([])
        start(tag.rpartition(":")[2], attributes, line())

    def on_entity(*_: object) -> NoReturn:
        raise reading.error("XML entities are never expanded. Save the file without them.", line())

    def on_doctype(name: str, system_id: str | None, *_: object) -> None:
        # With a definition that it has not read, expat drops unknown entities without a word.
        if system_id and (isinstance(document, bytes) or _OTHER_ENTITY.search(document)):
            on_entity()

    parser.buffer_text = True
    parser.StartElementHandler = on_start
    parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2], "".join(texts.pop()))
    parser.CharacterDataHandler = lambda text: None if text.isspace() else texts[-1].append(text)
    parser.StartDoctypeDeclHandler = on_doctype
    parser.EntityDeclHandler = parser.SkippedEntityHandler = on_entity
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        raise reading.error(
            f"the XML is cut off or damaged ({expat.ErrorString(error.code)}).",
            error.lineno + blank_lines,
        ) from None


class _Graph(ABC):
    """What the two formats have in common."""

    root = ""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.builder = Builder(reading)
        self.path: list[str] = []
        self.directed: bool | None = None
        self.n_graphs = 0
        self.titles: dict[str | None, str] = {}
        """The name of each declared attribute, by its id."""
        self.key: str | None = None
        self.is_for_edges = False

    def read(self, text: str) -> Edges:
        walk_xml(text, self.reading, self._enter, self._leave)
        return self.builder.finish(self.directed)

    def _enter(self, tag: str, attributes: _Attributes, line: int) -> None:
        if not self.path and tag != self.root:
            raise self.reading.error(
                f"this is XML that starts with {shown(tag)}, not {self.root!r}. GraphML and GEXF "
                "are the XML formats that can be read.",
                line,
            )
        if tag == "graph" and len(self.path) == 1:
            self.n_graphs += 1
            if self.n_graphs > 1:
                raise self.reading.error("a second graph starts. Give each its own file.", line)
        if tag == "node" and "node" in self.path:
            self.reading.note("Nodes hold other nodes; all were read as nodes of one network.")
        self.start(tag, attributes, line)
        self.path.append(tag)

    def _leave(self, tag: str, text: str) -> None:
        self.path.pop()
        self.end(tag, text)

    @abstractmethod
    def start(self, tag: str, attributes: _Attributes, line: int) -> None: ...

    @abstractmethod
    def end(self, tag: str, text: str) -> None: ...


class _GraphML(_Graph):
    root = "graphml"

    def start(self, tag: str, attributes: _Attributes, line: int) -> None:
        get = attributes.get
        if "data" in self.path:
            return
        if tag == "key":
            self.key, self.is_for_edges = get("id"), get("for", "all") in ("edge", "all")
            self.titles[self.key] = get("attr.name", get("id", ""))
        elif tag == "data":
            self.key = get("key")
        elif tag == "graph" and len(self.path) == 1 and "edgedefault" in attributes:
            self.directed = attributes["edgedefault"] == "directed"
        elif tag == "node":
            self.builder.add_node(get("id"), line=line)
        elif tag == "edge":
            one_way = get("directed") in ("true", "1") if "directed" in attributes else None
            self.builder.add_edge(get("source"), get("target"), one_way, line)
        elif tag == "hyperedge":
            raise self.reading.error("a hyperedge cannot be part of a network.", line)

    def end(self, tag: str, text: str) -> None:
        if tag not in ("data", "default") or not self.path:
            return
        title, parent = self.titles.get(self.key, self.key or ""), self.path[-1]
        if parent == "key" and self.is_for_edges:
            self.builder.defaults[title] = text
        elif parent == "edge" and self.builder.lines:
            self.builder.describe_edge({title: text})
        elif parent == "node" and title.lower() in ("name", "label") and self.builder.names:
            # igraph and yEd number the ids n0, n1, ... and keep the label as data; Gephi's key for
            # it is "label". Elsewhere the id is the label.
            is_serial = f"n{len(self.builder.names) - 1}" == next(reversed(self.builder.positions))
            if is_serial or self.key == "label":
                self.builder.names[-1] = self.builder.names[-1] or text


class _Gexf(_Graph):
    root = "gexf"

    def start(self, tag: str, attributes: _Attributes, line: int) -> None:
        get = attributes.get
        if tag == "graph":
            self.directed = get("defaultedgetype") == "directed"
            self.builder.defaults["weight"] = "1"
            if get("mode") == "dynamic":
                self.reading.note("The graph changes in time; all its edges were read as one.")
        elif tag == "attributes":
            self.is_for_edges = get("class") == "edge"
        elif tag == "attribute" and self.is_for_edges:
            self.key = get("id")
            self.titles[self.key] = get("title", get("id", ""))
        elif tag == "node":
            self.builder.add_node(get("id"), get("label"), line)
        elif tag == "edge":
            one_way = get("type") == "directed" if "type" in attributes else None
            self.builder.add_edge(get("source"), get("target"), one_way, line)
            self.builder.describe_edge({k: attributes[k] for k in ("weight", "kind") if get(k)})
        elif tag == "attvalue" and "edge" in self.path:
            self._add_value(get("for", get("id", "")), get("value", ""), line)

    def _add_value(self, key: str, value: str, line: int) -> None:
        title, asked = self.titles.get(key, key), self.reading.options.weights
        title = "weight" if title.lower() == "weight" else title
        earlier = self.builder.attributes.get(title, {}).get(len(self.builder.lines) - 1, value)
        if earlier != value and title == ("weight" if asked is True else asked):
            raise self.reading.error("the weight of this edge changes in time.", line)
        self.builder.describe_edge({title: value})

    def end(self, tag: str, text: str) -> None:
        if tag == "default" and self.is_for_edges and self.key in self.titles:
            self.builder.defaults[self.titles[self.key]] = text


def read_graphml(text: str, reading: Reading) -> Edges:
    """Return the edges of a GraphML document."""
    return _GraphML(reading).read(text)


def read_gexf(text: str, reading: Reading) -> Edges:
    """Return the edges of a GEXF document."""
    return _Gexf(reading).read(text)
