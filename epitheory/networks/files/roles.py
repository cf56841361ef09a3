"""Deciding which columns of a table hold the nodes, the weights, the layers and the times."""

from typing import NamedTuple

from epitheory.networks.files import evidence, vocabulary
from epitheory.networks.files.cells import cleaned
from epitheory.networks.files.columns import Table
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.ends import ends_by_content


class Roles(NamedTuple):
    """Positions of columns. `layers` has one column, or one for each end."""

    source: int
    target: int
    layers: tuple[int, ...] = ()
    are_contacts: bool = False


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
        if ends != (0, 1):
            reading.note(f"Edges lead from {table.title(source)} to {table.title(target)}.")
    elif names and vocabulary.heads_a_node_table(names):
        raise reading.error(
            "this looks like a table of nodes. Give the file with the edges, or, if these are "
            "edges, columns=(0, 1)."
        )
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
    if (
        names
        and len(unbroken := [c for c in free if not evidence.has_fractions(table.columns[c])]) >= 2
    ):
        free = unbroken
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
        ends = ends_by_content(table, free, reading)
    if len(table.columns) > 2 and table.columns[-1].texts not in (["{}"], [""]):
        first_edge = " and ".join(shown(table.columns[end].cell(0)) for end in ends)
        reading.note(
            f"The nodes are taken from {table.title(ends[0])} and {table.title(ends[1])}, so the "
            f"first edge joins {first_edge}. To choose, use columns={ends}."
        )
    return ends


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
        is_pair = evidence.overlap(table.columns[1], table.columns[3]).shared >= 0.5
        return (1, 3) if is_pair else ()
    if ends == (1, 2) and 0 in spare:
        return (0,) if asked or _is_layer_first(table) else ()
    if asked and len(spare) == 1 and table.names is None:
        return (spare[0],)
    if options.format == "multilayer":
        raise reading.error("it is unclear which column holds the layers. Say, as in layers=2.")
    return ()


def _is_layer_first(table: Table) -> bool:
    """Tell whether the rows are ``layer i j`` or ``layer i j weight``."""
    lead, sources, targets, *rest = table.columns
    is_shaped = len(rest) <= 1 and all(column.is_numeric for column in rest)
    return is_shaped and evidence.numbers_few_layers(lead, evidence.overlap(sources, targets))


def _has_times(table: Table, ends: tuple[int, int], spare: list[int], reading: Reading) -> bool:
    if reading.options.format is not None:
        return False
    if table.names is not None:
        return any(column in spare for column in vocabulary.with_role(table.names, "time"))
    if min(ends) == 1 and 0 in spare:
        lead = table.columns[0]
        is_time = evidence.is_a_clock(lead) or evidence.never_falls(lead)
        return is_time and not evidence.counts_up(lead)
    return len(spare) == 1 and evidence.is_unix_time(table.columns[spare[0]])
