"""Tables with one edge or one contact in each row."""

import re
from dataclasses import replace

import numpy as np

from epitheory._types import Floats, Mask
from epitheory.networks.files import vocabulary
from epitheory.networks.files.cells import check_weights, look_alikes, numbers_from, whole
from epitheory.networks.files.columns import Column, Table
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.edges import Edges, Layers
from epitheory.networks.files.roles import Roles, position_of


def edges_from_table(table: Table, roles: Roles, reading: Reading) -> Edges:
    """Return the edges in the columns that `roles` picks."""
    labels, (sources, targets) = table.labelled((roles.source, roles.target), reading)
    layers = None
    if roles.layers:
        names, positions = table.labelled(roles.layers, reading)
        layers = Layers(names, *positions)
    edges = Edges(labels, sources, targets, None, _directions(table), layers, roles.are_contacts)
    if isinstance(labels[0], str):
        _check_names(edges, table, reading)
    return replace(edges, weights=_weights(table, roles, reading))


def _check_names(edges: Edges, table: Table, reading: Reading) -> None:
    """Look for rows that are not edges, which show as odd names."""
    names = [str(label) for label in edges.labels]
    last = edges.sources[-1]
    is_alone = (edges.sources == last).sum() + (edges.targets == last).sum() == 1
    if names[last].lower().rstrip(":") in vocabulary.TOTALS and is_alone and table.n_rows > 2:
        raise reading.error(
            "this looks like a row of totals. Delete it, or start it with #.",
            table.line_of(table.n_rows - 1),
        )
    odd = next((name for name in names if whole(name) is None), "")
    if 2 * sum(name.isdigit() for name in names) > len(names):
        reading.note(f"The labels are text, because {shown(odd)} is not a plain whole number.")
    if pair := look_alikes(names):
        reading.note(
            f"Names that look alike, such as {' and '.join(map(shown, pair))}, stay apart."
        )
    if broken := next((name for name in names if "\n" in name), None):
        reading.note(f"The quoted name {shown(broken)} runs over several lines.")


def _directions(table: Table) -> Mask | None:
    """Read the column in which Gephi calls each edge "Directed" or "Undirected"."""
    for column in table.columns[2:] if table.names is not None else ():
        if column.texts is not None and len(column.texts) <= 6:
            kinds = [text.lower() for text in column.texts]
            if {"directed", "undirected", "mutual"}.issuperset(kinds):
                return np.array([kind == "directed" for kind in kinds]).take(column.values)
    return None


def _weights(table: Table, roles: Roles, reading: Reading) -> Floats | None:
    asked = reading.options.weights
    if _holds_attributes(table.columns[-1]) and len(table.columns) == 3:
        return _attribute_weights(table, reading)
    if not isinstance(asked, bool):
        return _checked(table, position_of(asked, table, reading), reading)
    candidates = _weight_candidates(table, roles)
    if not asked:
        if candidates:
            signed = _has_signs(table.columns[candidates[0]])
            reading.note(
                f"The numbers in {table.title(candidates[0])} were not used"
                f"{', although some are zero, negative or missing' if signed else ''}. If they are "
                "weights, use weights=True."
            )
        return None
    if len(candidates) > 1:
        choices = " or ".join(f"weights={(table.names or ())[c]!r}" for c in candidates[:6])
        raise reading.error(f"several columns could hold the weights. Give {choices}.")
    if candidates:
        added = ", added over each pair's contacts" if roles.are_contacts else ""
        if added or not vocabulary.with_role(table.names or (), "weight"):
            reading.note(f"The weights are taken from {table.title(candidates[0])}{added}.")
        return _checked(table, candidates[0], reading)
    if roles.are_contacts:
        reading.note("The weight of an edge is its number of contacts.")
        return np.ones(table.n_rows)
    raise reading.error(
        "weights=True was given, but no column looks like weights. Name one, as in weights=2, "
        "or count repeated rows with format='contacts'."
    )


def _weight_candidates(table: Table, roles: Roles) -> list[int]:
    used = (roles.source, roles.target, *roles.layers)
    spare = [column for column in range(len(table.columns)) if column not in used]
    if table.names is None:
        after = [column for column in spare if column > max(roles.source, roles.target)][:1]
        return [] if roles.are_contacts else [c for c in after if table.columns[c].is_numeric]
    if roles.are_contacts:
        return [c for c in vocabulary.with_role(table.names, "weight") if c in spare]
    if named := [column for column in vocabulary.weight_columns(table.names) if column in spare]:
        return named
    unfit = vocabulary.with_role(table.names, "index") + vocabulary.with_role(table.names, "time")
    return [
        column
        for column in spare
        if column not in unfit
        and table.columns[column].is_numeric
        and not {"id", "key", "year"} & set(vocabulary.words(table.names[column]))
    ]


def _has_signs(column: Column) -> bool:
    if column.texts is None:
        return not (column.values > 0).all()
    return any(re.fullmatch(r"(?i)-.+|0(?:[.,]0*)?|nan?|", text) for text in column.texts)


def _checked(table: Table, position: int, reading: Reading) -> Floats:
    values = table.numbers(position, reading)
    check_weights(values, table.line_of, reading)
    return values


def _holds_attributes(column: Column) -> bool:
    return column.texts is not None and column.texts[0].startswith(("{}", "{'"))


def _attribute_weights(table: Table, reading: Reading) -> Floats | None:
    """Find the weights in networkx's dictionaries by their text, which is never evaluated."""
    column, asked = table.columns[-1], reading.options.weights
    name = asked if isinstance(asked, str) else "weight"
    pattern = re.compile(rf"(?:^\{{|, )'{re.escape(name)}': (?:np\.\w+\()?'?([^,}})']*)")

    def line_of(code: int) -> int | None:
        return table.line_of(column.first_row_with(code))

    texts = column.texts or ()
    for code, text in enumerate(texts):
        if not text.endswith("}"):
            raise reading.error("the attributes are cut off before their '}'.", line_of(code))
    found = [pattern.search(text) for text in texts]
    if asked is False:
        if any(found):
            reading.note(
                "The edges have weights, which were not used. For those, use weights=True."
            )
        return None
    if None in found:
        raise reading.error(f"the edge has no {shown(name)}.", line_of(found.index(None)))
    values = numbers_from([match[1] for match in found if match], line_of, reading).take(
        column.values
    )
    check_weights(values, table.line_of, reading)
    return values
