"""Pajek files.

networkx's reader takes the line after an empty section, or after a ``*Vertices`` line without
vertices, as data.
"""

import re
from collections.abc import Hashable, Sequence

from epitheory.networks.files.builder import Builder
from epitheory.networks.files.cells import cleaned, is_number, labels_from, numbers_from
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.edges import Edges
from epitheory.networks.files.text import line_at, lines

_TOKEN = re.compile(r'"((?:[^"\\]|\\"(?!\s|$)|\\)*+)"|(\S+)')
_SECTION = re.compile(r'\* ?(\w*)\s*(?::\s*(\d+)\s*(?:"([^"]*)")?)?(.*)')
_EDGE_SECTIONS = {"arcs", "edges", "arcslist", "edgeslist", "matrix"}
_NODE_DATA = {"partition", "vector", "permutation", "cluster", "hierarchy"}


class _Pajek:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.builder = Builder(reading, defaults={"weight": "1"})
        self.n_nodes: int | None = None
        self.first_mode = 0
        self.names: dict[int, str] = {}
        self.section = ""
        self.relation: dict[str, str] = {}
        self.matrix_row = 0
        self.has_edge_section = False
        self.line = 1

    def read(self, text: str) -> Edges:
        for self.line, raw in lines(text):
            if not (content := raw.strip()) or content[0] in "%#" or content.startswith("/*"):
                continue
            if heading := _SECTION.fullmatch(content):
                self._start_section(*heading.groups())
            elif self.section == "vertices":
                self._vertex(_cells(content))
            elif self.section in _EDGE_SECTIONS:
                self._edges(_cells(content))
            elif self.n_nodes is None:
                self.reading.note(f"Skipped the title {shown(content)}.")
        self.line = line_at(text, len(text) - 1)
        self._end_section()
        if self.n_nodes is None or not self.has_edge_section:
            missing = "*Vertices" if self.n_nodes is None else "*Edges or *Arcs"
            raise self.reading.error(f"the file ends without {missing}. It is cut off.", self.line)
        return self.builder.finish(None, self._labels(self.n_nodes))

    def _start_section(self, name: str, relation: str | None, title: str | None, rest: str) -> None:
        self._end_section()
        name, error = name.lower(), self.reading.error
        if name == "vertices" and self.section in _NODE_DATA:
            return
        if name in ("vertices", "network") and self.n_nodes is not None:
            raise error("a second network starts here. Give each its own file.", self.line)
        if name == "vertices":
            sizes = re.match(r"([0-9]{1,99})(?:\s+([0-9]{1,99}))?(?:\s|$)", rest)
            if sizes is None:
                raise error("*Vertices needs the number of nodes.", self.line)
            self.n_nodes, self.first_mode = int(sizes[1]), int(sizes[2] or 0)
            self.reading.check_size(self.n_nodes, line=self.line)
        elif name in _EDGE_SECTIONS:
            if self.n_nodes is None:
                raise error("*Vertices must come before the edges.", self.line)
            self.has_edge_section, self.matrix_row = True, 0
            self.relation = {"layer": title or relation} if relation else {}
        elif name not in {"network", *_NODE_DATA}:
            raise error(f"the section {shown('*' + name)} is unknown or cut off.", self.line)
        self.section = name

    def _end_section(self) -> None:
        if self.section == "matrix" and self.matrix_row != (self.first_mode or self.n_nodes):
            raise self.reading.error("the matrix has too few rows. It is cut off.", self.line)

    def _node(self, cell: str) -> int:
        """Return the position of a vertex."""
        if not (cell.isdecimal() and len(cell) < 20 and 1 <= int(cell) <= (self.n_nodes or 0)):
            raise self.reading.error(
                f"there is no vertex {shown(cell)}: they count from 1 to {self.n_nodes}.", self.line
            )
        return int(cell) - 1

    def _vertex(self, cells: list[str]) -> None:
        if (node := self._node(cells[0])) in self.names:
            raise self.reading.error(f"vertex {node + 1} is listed twice.", self.line)
        self.names[node] = cleaned(cells[1]) if len(cells) > 1 else ""

    def _edges(self, cells: list[str]) -> None:
        if self.section == "matrix":
            self._matrix_row(cells)
            return
        relation = self.relation
        if cells[0].endswith(":"):
            relation, cells = {"layer": cells[0][:-1]}, cells[1:]
        is_list = self.section.endswith("list")
        if len(cells) < 2 - is_list:
            raise self.reading.error("an edge needs two vertices. The row is cut off.", self.line)
        if not is_list and cells[2:] and is_number(cells[2]):
            relation = {**relation, "weight": cells[2]}
        elif not is_list and len(cells) == 3 and self.reading.options.weights is not False:
            raise self.reading.error(f"the weight {shown(cells[2])} is not a number.", self.line)
        source = self._node(cells[0])
        for cell in cells[1:] if is_list else cells[1:2]:
            self.builder.add_edge(source, self._node(cell), "arcs" in self.section, self.line)
            self.builder.describe_edge(relation)

    def _matrix_row(self, cells: list[str]) -> None:
        self.matrix_row += 1
        width = (self.n_nodes or 0) - self.first_mode
        if len(cells) != width:
            raise self.reading.error(f"a row of the matrix needs {width} entries.", self.line)
        source = self._node(str(self.matrix_row))
        values = numbers_from(cells, lambda _: self.line, self.reading)
        for column in values.nonzero()[0].tolist():
            target = self.first_mode + column
            self.builder.add_edge(source, target, not self.first_mode, self.line)
            self.builder.describe_edge({**self.relation, "weight": cells[column]})

    def _labels(self, n_nodes: int) -> Sequence[Hashable]:
        numbers = range(1, n_nodes + 1)
        if not any(self.names.values()):
            return numbers
        if 2 * len(self.names) < n_nodes:
            self.reading.note("Most nodes have no name, so their ids are used as labels.")
            return numbers
        labels = labels_from([self.names.get(node - 1) or str(node) for node in numbers])
        if len(set(labels)) == n_nodes:
            return labels
        self.reading.note("Several nodes share a name, so their ids are used as labels.")
        return numbers


def _cells(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or quoted.replace('\\"', '"') for quoted, bare in _TOKEN.findall(line)]


def read_pajek(text: str, reading: Reading) -> Edges:
    """Return the edges of a Pajek network. Numbered relations are its layers."""
    return _Pajek(reading).read(text)
