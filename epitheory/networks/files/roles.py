"""Deciding which columns of a table hold the nodes, the weights, the layers and the times."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory.networks.files import vocabulary
from epitheory.networks.files.cells import cleaned
from epitheory.networks.files.columns import Column, Table, numbered
from epitheory.networks.files.context import Reading, shown

_SOLID = 10
"""With fewer distinct values than this, two columns may well share them by chance."""
_UNIX_TIMES = (3e8, 3e12)
"""From 1979 in seconds to 2065 in milliseconds."""


class Roles(NamedTuple):
    """Positions of columns. `layers` has one column, or one for each end."""

    source: int
    target: int
    layers: tuple[int, ...] = ()
    are_contacts: bool = False


class _Overlap(NamedTuple):
    """How much two columns look like the two ends of edges."""

    shared: float
    """The share of their distinct values that both have."""
    distinct: int
    loops: int


def position_of(column: str | int, table: Table, reading: Reading) -> int:
    """Return the position of a column that the user named."""
    width = len(table.columns)
    if not isinstance(column, str):
        if column >= width:
            raise reading.error(f"there is no column {column}: they count from 0 to {width - 1}.")
        return int(column)
    if table.names is None:
        raise reading.error(
            f"there is no header, so no column is called {shown(column)}. Give its position, "
            "from 0, or use header=True."
        )
    for fold in (cleaned, lambda name: cleaned(name).lower()):
        if fold(column) in (names := [fold(name) for name in table.names]):
            return names.index(fold(column))
    listed = ", ".join(map(shown, table.names[:12]))
    raise reading.error(f"there is no column {shown(column)}. The columns are {listed}.")


def find_roles(table: Table, reading: Reading, *, ends_first: bool = False) -> Roles:
    """Return the roles; `ends_first` says that the publisher puts the nodes first."""
    options, names = reading.options, table.names or ()
    if len(table.columns) < 2:
        raise reading.error(
            "a row has one cell, and an edge needs two. If something else separates them, say "
            "so, as in delimiter=':'.",
            table.line_of(0),
        )
    given = [c for c in (options.weights, options.layers) if not isinstance(c, bool)]
    taken = [position_of(column, table, reading) for column in given]
    if options.columns is not None:
        source, target = (position_of(column, table, reading) for column in options.columns)
    elif (ends := (0, 1) if ends_first else vocabulary.end_columns(names)) is not None:
        source, target = ends
    else:
        source, target = _guess_ends(table, taken, reading)
    if len({source, target, *taken}) < 2 + len(taken):
        raise reading.error("one column was given two roles. Say which hold nodes: columns=(0, 1).")
    spare = [c for c in range(len(table.columns)) if c not in (source, target, *taken)]
    layers = _layer_columns(table, (source, target), spare, reading)
    spare = [column for column in spare if column not in layers]
    timed = not ends_first and _has_times(table, (source, target), spare, reading)
    return Roles(source, target, layers, options.format == "contacts" or timed)


def _guess_ends(table: Table, taken: list[int], reading: Reading) -> tuple[int, int]:
    names = table.names or ()
    others = {*taken}
    for role in ("index", "time", "layer", "weight"):
        others.update(c for c in vocabulary.with_role(names, role) if role != "index" or c == 0)
    others.update(c for c, column in enumerate(table.columns) if column.texts == [""])
    free = [c for c in range(len(table.columns)) if c not in others]
    if len(free) < 2:
        if table.names is not None and len(table.columns) > 2:
            listed = ", ".join(map(shown, table.names[:12]))
            raise reading.error(
                f"the columns are {listed}, and no two of them look like the ends of edges. Name "
                "those, as in columns=(0, 1)."
            )
        if table.names is not None and vocabulary.with_role(names, "weight"):
            raise reading.error("besides the weights there is one column, and an edge needs two.")
        free = [0, 1]
    ends = (free[0], free[1])
    if len(free) > 2:
        ends = _ends_by_content(table, free, reading)
    if len(table.columns) > 2 and table.columns[-1].texts not in (["{}"], [""]):
        first_edge = " and ".join(shown(table.columns[end].cell(0)) for end in ends)
        reading.note(
            f"The nodes are taken from {table.title(ends[0])} and {table.title(ends[1])}, so the "
            f"first edge joins {first_edge}. To choose, use columns={ends}."
        )
    return ends


def _ends_by_content(table: Table, free: list[int], reading: Reading) -> tuple[int, int]:
    """Take the first two columns, unless another pair is more like the two ends of edges."""

    @cache
    def overlap(first: int, second: int) -> _Overlap:
        return _overlap(table.columns[free[first]], table.columns[free[second]])

    options, width = reading.options, len(free)
    usual, shifted, apart = overlap(0, 1), overlap(1, 2), overlap(0, 2)
    wants_layers = options.format == "multilayer" or options.layers is True
    if width in (4, 5) and _is_node_layer_twice(usual, apart, overlap(1, 3), wants_layers):
        return free[0], free[2]
    lead = table.columns[free[0]]
    if table.names is None and (wants_layers or options.format == "contacts"):
        leads = _count_distinct(lead) <= _count_distinct(table.columns[free[2]])
        if leads if wants_layers else shifted.shared >= usual.shared:
            return free[1], free[2]
        return free[0], free[1]
    rival = None
    if _outdoes(shifted, usual, table, width, options.weights is True):
        is_far = (
            shifted.shared >= 3 * usual.shared if shifted.distinct >= _SOLID else not usual.shared
        )
        is_clear = is_far and shifted.loops <= 0.05 * table.n_rows
        if is_clear and (_looks_like_time(lead) or _looks_like_layer(lead, shifted, width)):
            return free[1], free[2]
        rival = (free[1], free[2])
    elif not usual.shared and apart.shared >= 0.2 and not apart.loops:
        if apart.distinct >= _SOLID or not table.columns[free[2]].is_numeric:
            rival = (free[0], free[2])
    elif not usual.shared and width > 3 and overlap(2, 3).shared >= 0.2:
        rival = (free[2], free[3]) if overlap(2, 3).loops <= 0.05 * table.n_rows else None
    if rival is not None:
        raise reading.error(
            "it is unclear which columns hold the nodes. Counting from 0, give "
            f"columns={rival} or columns={free[0], free[1]}.",
            table.line_of(0),
        )
    return free[0], free[1]


def _is_node_layer_twice(usual: _Overlap, nodes: _Overlap, layers: _Overlap, asked: bool) -> bool:
    is_likely = nodes.shared > usual.shared and layers.shared >= 0.5 and layers.loops > 0
    is_clear = nodes.shared > 2 * usual.shared and nodes.distinct >= max(_SOLID, layers.distinct)
    return is_likely and layers.distinct > 1 and (asked or is_clear)


def _outdoes(rival: _Overlap, usual: _Overlap, table: Table, width: int, weighted: bool) -> bool:
    """Tell whether the second and third columns may be the ends, rather than the first two."""
    if rival.shared < 0.05 or (rival.loops > usual.loops and rival.loops > 0.05 * table.n_rows):
        return False
    if rival.distinct >= _SOLID:
        # Weights or times that range like the ids sometimes equal them; true ends seldom do.
        return rival.shared > 2 * usual.shared or (
            rival.shared >= 0.25
            and (usual.loops > rival.loops or (not rival.loops and rival.shared > usual.shared))
        )
    if width == 3 and (_count_distinct(table.columns[0]) == 1 or (weighted and usual.shared)):
        return False
    if width == 3 and usual.shared:
        may_be_index = table.n_rows > 2 and _counts_up(table.columns[0])
        return rival.shared > usual.shared and (usual.loops > 0 or may_be_index)
    return rival.shared > usual.shared or usual.loops > rival.loops


def _overlap(first: Column, second: Column) -> _Overlap:
    if first.integers is not None and second.integers is not None:
        labels, (left, right) = numbered([first.integers, second.integers])
        distinct = len(labels)
    elif any(column.texts is None and column.integers is None for column in (first, second)):
        return _Overlap(0.0, 0, 0)
    else:
        code_of: dict[str, int] = {}
        left, right = (
            np.array([code_of.setdefault(t, len(code_of)) for t in c.texts or ()])[c.values]
            for c in (first.as_text, second.as_text)
        )
        distinct = len(code_of)
    in_left, in_right = (np.bincount(side, minlength=distinct) > 0 for side in (left, right))
    shared = np.count_nonzero(in_left & in_right) / distinct
    return _Overlap(shared, distinct, int(np.count_nonzero(left == right)))


def _count_distinct(column: Column) -> int:
    return len(column.texts) if column.texts is not None else np.unique(column.values).size


def _as_numbers(column: Column) -> NDArray[Any] | None:
    if column.texts is None or column.integers is not None:
        return column.values if column.integers is None else column.integers
    try:
        return np.array([float(text.replace(",", ".")) for text in column.texts]).take(
            column.values
        )
    except ValueError:
        return None


def _counts_up(column: Column) -> bool:
    """Tell whether the column numbers the rows, from 0 or from 1."""
    values = column.integers
    return values is not None and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_unix_time(column: Column) -> bool:
    values = _as_numbers(column)
    return values is not None and _UNIX_TIMES[0] < values.min() <= values.max() < _UNIX_TIMES[1]


def _looks_like_time(column: Column) -> bool:
    values = _as_numbers(column)
    if values is None:
        return all(text[:1].isdigit() and set(text) & set(":-/") for text in column.texts or ())
    return _is_unix_time(column) or bool(
        values[0] < values[-1] and (values[1:] >= values[:-1]).all()
    )


def _looks_like_layer(column: Column, ends: _Overlap, width: int) -> bool:
    """Tell whether the column numbers a few layers from 1, as in ``layer i j weight``."""
    values = column.integers
    if values is None or width != 4 or values.min() not in (0, 1):
        return False
    count = int(values.max() - values.min()) + 1
    return _count_distinct(column) == count and 2 * count < min(ends.distinct, values.size)


def _layer_columns(
    table: Table, ends: tuple[int, int], spare: list[int], reading: Reading
) -> tuple[int, ...]:
    options = reading.options
    if not isinstance(options.layers, bool):
        return (position_of(options.layers, table, reading),)
    asked = options.format == "multilayer" or options.layers
    named = [c for c in vocabulary.with_role(table.names or (), "layer") if c in spare]
    if len(named) == 2:
        sides = vocabulary.end_columns(
            [(table.names or ())[c].lower().replace("layer", " node ") for c in named]
        )
        return tuple(named[side] for side in sides or (0, 1))
    if named or (table.names is not None and not asked) or options.format == "contacts":
        return tuple(named[:1])
    if ends == (0, 2) and {1, 3} <= set(spare) and len(table.columns) <= 5:
        is_pair = _overlap(table.columns[1], table.columns[3]).shared >= 0.5
        return (1, 3) if is_pair else ()
    if ends == (1, 2) and 0 in spare:
        shifted = _overlap(table.columns[1], table.columns[2])
        is_layer = _looks_like_layer(table.columns[0], shifted, len(table.columns))
        return (0,) if asked or (is_layer and table.columns[3].is_numeric) else ()
    if asked and len(spare) == 1 and table.names is None:
        return (spare[0],)
    if options.format == "multilayer":
        raise reading.error("it is unclear which column holds the layers. Say, as in layers=2.")
    return ()


def _has_times(table: Table, ends: tuple[int, int], spare: list[int], reading: Reading) -> bool:
    if reading.options.format is not None:
        return False
    if table.names is not None:
        return any(column in spare for column in vocabulary.with_role(table.names, "time"))
    if min(ends) == 1 and 0 in spare:
        return _looks_like_time(table.columns[0]) and not _counts_up(table.columns[0])
    return len(spare) == 1 and _is_unix_time(table.columns[spare[0]])
