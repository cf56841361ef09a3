"""Collecting the nodes and edges of formats that give each its own attributes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epitheory._types import Floats, Indices
from epitheory.networks.files import vocabulary
from epitheory.networks.files.cells import check_weights, cleaned, labels_from, numbers_from
from epitheory.networks.files.columns import Column, Table
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.edges import Edges, Layers


@dataclass
class Builder:
    """Nodes and edges as they are met, in any order."""

    reading: Reading
    defaults: dict[str, str] = field(default_factory=dict)
    """The value of an attribute on the edges that lack it."""
    positions: dict[Hashable, int] = field(default_factory=dict)
    names: list[str | None] = field(default_factory=list)
    ends: list[Hashable] = field(default_factory=list)
    one_way: list[bool | None] = field(default_factory=list)
    lines: list[int | None] = field(default_factory=list)
    attributes: dict[str, dict[int, str]] = field(default_factory=dict)

    def add_node(self, key: Hashable, name: str | None = None, line: int | None = None) -> None:
        """Add a node that edges call `key`."""
        if key is None:
            raise self.reading.error("a node has no id.", line)
        if key in self.positions:
            raise self.reading.error(f"two nodes have the id {shown(key)}.", line)
        self.positions[key] = len(self.names)
        self.names.append(name)

    def add_edge(
        self,
        source: Hashable,
        target: Hashable,
        one_way: bool | None = None,
        line: int | None = None,
    ) -> None:
        """Add an edge; with `one_way` None, it follows the graph's default."""
        if source is None or target is None:
            raise self.reading.error("an edge lacks its source or its target.", line)
        self.ends += (source, target)
        self.one_way.append(one_way)
        self.lines.append(line)

    def describe_edge(self, attributes: Mapping[str, str]) -> None:
        """Give attributes to the edge that was added last."""
        for name, value in attributes.items():
            self.attributes.setdefault(name, {})[len(self.lines) - 1] = value

    def finish(self, directed: bool | None, labels: Sequence[Hashable] | None = None) -> Edges:
        """Return the edges. With `labels`, no nodes were added, and the ends are positions."""
        ends = self._end_positions() if labels is None else np.array(self.ends, dtype=np.int32)
        one_way = None
        if directed is not None or any(kind is not None for kind in self.one_way):
            kinds = [bool(directed) if kind is None else kind for kind in self.one_way]
            one_way = np.array(kinds, dtype=np.bool_)
        labels = self._labels() if labels is None else labels
        return Edges(labels, ends[::2], ends[1::2], self._weights(), one_way, self._layers())

    def _end_positions(self) -> Indices:
        ends = np.array([self.positions.get(end, -1) for end in self.ends], dtype=np.int32)
        if (unknown := np.flatnonzero(ends < 0)).size:
            raise self.reading.error(
                f"an edge leads to {shown(self.ends[unknown[0]])}, but no node has that id.",
                self.lines[unknown[0] // 2],
            )
        return ends

    def _labels(self) -> Sequence[Hashable]:
        ids = [str(key) for key in self.positions]
        if any(self.names):
            names = [cleaned(name or "") or key for name, key in zip(self.names, ids, strict=True)]
            if len(set(labels := labels_from(names))) == len(ids):
                return labels
            self.reading.note("Several nodes share a name, so their ids are used as labels.")
        labels = labels_from([cleaned(key) for key in ids])
        return labels if len(set(labels)) == len(ids) else ids

    def _attribute(self, asked: bool | str | int, option: str, usual: Sequence[int]) -> str | None:
        """Return the attribute that the option names, or else the first of the usual ones."""
        names = self._attribute_names()
        if isinstance(asked, bool):
            return names[usual[0]] if usual else None
        for name in sorted(names, key=lambda name: name != asked):
            if name.lower() == str(asked).lower():
                return name
        listed = ", ".join(map(shown, names[:12])) or "none"
        raise self.reading.error(
            f"{option}={asked!r} names no attribute of the edges. They have: {listed}."
        )

    def _attribute_names(self) -> list[str]:
        return list(self.attributes | dict.fromkeys(self.defaults))

    def _values(self, name: str) -> list[str]:
        given, default = self.attributes.get(name, {}), self.defaults.get(name)
        values = [given.get(edge, default) for edge in range(len(self.lines))]
        if None in values:
            raise self.reading.error(
                f"an edge has no {shown(name)}.", self.lines[values.index(None)]
            )
        return [cleaned(value or "") for value in values]

    def _weights(self) -> Floats | None:
        reading, asked = self.reading, self.reading.options.weights
        name = self._attribute(asked, "weights", vocabulary.weight_columns(self._attribute_names()))
        if asked is False:
            if name in self.attributes:
                reading.note(
                    f"The attribute {shown(name)} of the edges was not used. For weights, use "
                    "weights=True."
                )
            return None
        if name is None:
            listed = ", ".join(map(shown, self._attribute_names()[:12])) or "none"
            raise reading.error(
                f"weights=True was given, but the edges have no weights. Their attributes are: "
                f"{listed}. Name one, as in weights='capacity'."
            )
        if name.lower() != "weight" and asked is True:
            reading.note(f"The weights are taken from the attribute {shown(name)}.")
        if name not in self.attributes:
            reading.note(f"No edge has a weight of its own, so all have {self.defaults[name]}.")
        values = numbers_from(self._values(name), self.lines.__getitem__, reading)
        check_weights(values, self.lines.__getitem__, reading)
        return values

    def _layers(self) -> Layers | None:
        asked = self.reading.options.layers
        usual = vocabulary.with_role(self._attribute_names(), "layer")
        name = self._attribute(asked, "layers", usual)
        if name is None or not self.lines:
            return None
        if asked is False and len(self.attributes.get(name, ())) < len(self.lines):
            return None
        code_of: dict[str, int] = {}
        codes = [code_of.setdefault(value, len(code_of)) for value in self._values(name)]
        table = Table([Column(np.array(codes), list(code_of))], [name], self.lines.__getitem__)
        names, (positions,) = table.labelled([0], self.reading)
        return Layers(names, positions)
