"""Guessing which two columns hold the nodes, when no header says so.

The first two are taken unless another pair is a serious rival. A rival is taken only on clear
evidence; in between, the user is asked.
"""

from collections.abc import Sequence

from epitheory.networks.files import evidence
from epitheory.networks.files.columns import Column, Table
from epitheory.networks.files.context import Reading
from epitheory.networks.files.evidence import SOLID, Overlap, overlap

_FEW_LOOPS = 0.05
"""Real networks have fewer self-loops than this share of their edges."""
_FEW_ROWS = 6


def ends_by_content(table: Table, free: list[int], reading: Reading) -> tuple[int, int]:
    """Return the two of the `free` columns, at least three, that hold the nodes."""
    options, columns = reading.options, [table.columns[position] for position in free]
    usual, shifted = overlap(columns[0], columns[1]), overlap(columns[1], columns[2])
    wants_layers = options.format == "multilayer" or options.layers is True
    if len(free) in (4, 5) and _is_node_layer_twice(columns, usual, wants_layers):
        return free[0], free[2]
    if table.names is None and wants_layers:
        leads = evidence.count_distinct(columns[0]) <= evidence.count_distinct(columns[2])
        leads = leads or (len(free) > 3 and shifted.shared > 0)
        return (free[1], free[2]) if leads else (free[0], free[1])
    if table.names is None and options.format == "contacts":
        return (free[1], free[2]) if shifted.shared >= usual.shared else (free[0], free[1])
    if _may_have_a_lead(columns, usual, shifted, weighted=options.weights is True):
        if _has_a_clear_lead(columns, usual, shifted):
            return free[1], free[2]
        is_unrelated = not usual.shared and not shifted.shared
        rival: tuple[int, int] | None = (is_unrelated and _distant_rival(columns)) or (1, 2)
    else:
        rival = None if usual.shared else _distant_rival(columns)
    if rival is None:
        return free[0], free[1]
    raise reading.error(
        "it is unclear which columns hold the nodes. Counting from 0, give "
        f"columns={free[rival[0]], free[rival[1]]} or columns={free[0], free[1]}.",
        table.line_of(0),
    )


def _is_node_layer_twice(columns: Sequence[Column], usual: Overlap, asked: bool) -> bool:
    """Tell whether the rows are ``node layer node layer [weight]``."""
    layers = overlap(columns[1], columns[3])
    if layers.shared < 0.5 or not layers.loops or layers.distinct < 2:
        return False
    nodes = overlap(columns[0], columns[2])
    if asked and len(columns) == 5:
        return nodes.shared > 0
    is_clear = nodes.shared > 2 * usual.shared and nodes.distinct >= max(SOLID, layers.distinct)
    return is_clear or (asked and nodes.shared > usual.shared and layers.loops > 0.5)


def _may_have_a_lead(
    columns: Sequence[Column], usual: Overlap, shifted: Overlap, *, weighted: bool
) -> bool:
    """Tell whether the first column may be a time, a layer or an index, before the nodes."""
    lead, second, third = columns[:3]
    # Weights or times that range like the ids sometimes equal them; true ends seldom do.
    if shifted.loops > max(usual.loops, _FEW_LOOPS) or evidence.has_fractions(third):
        return False
    if second.is_numeric != third.is_numeric or evidence.count_distinct(third) == 1:
        return False
    if len(columns) == 3 and evidence.count_distinct(lead) == 1:  # a star
        return False
    if usual.shared < 0.15 and evidence.is_a_clock(lead) and not evidence.is_a_clock(second):
        return True
    if usual.loops > 0.5 and not shifted.loops:
        return True
    if _is_a_simple_graph_with_values(columns):
        return False
    if not shifted.loops and _is_simpler_without_its_lead(columns):
        return True
    is_small = shifted.distinct < SOLID
    if is_small and usual.shared and weighted and len(columns) == 3:
        return False
    could_be_ends = shifted.shared > 0 or not evidence.looks_like_counts(third)
    if could_be_ends and not shifted.loops and _may_be_an_index(lead, second):
        return True
    if is_small and usual.shared:
        is_looped = usual.loops > 0 and shifted.shared > 0
        is_timed = len(lead.values) >= _FEW_ROWS and evidence.never_falls(lead)
        if is_timed and not shifted.loops and shifted.shared > 1.5 * usual.shared:
            return True
        return is_looped or (len(columns) > 3 and shifted.shared > usual.shared)
    if shifted.shared >= 0.05 and shifted.shared > 2 * usual.shared:
        return True
    if shifted.shared >= 0.25 and usual.loops > shifted.loops:
        return True
    return _is_unlike_a_weighted_list(columns, usual, shifted)


def _is_a_simple_graph_with_values(columns: Sequence[Column]) -> bool:
    """Tell whether the first two columns avoid loops and repeats, and the third is unrelated."""
    lead, second, third = columns[:3]
    if not evidence.flaws(lead, second).are_avoided:
        return False
    shifted = evidence.flaws(second, third)
    # Contacts between two groups, one for each member at each time, also avoid both. But the
    # groups share no values, and their members come again.
    is_no_group = shifted.loops_by_chance > 0 or 2 * evidence.count_distinct(third) > len(
        third.values
    )
    return is_no_group and shifted.fit_chance


def _is_simpler_without_its_lead(columns: Sequence[Column]) -> bool:
    """Catch an index, times or layers that range like the ids, by their loops and repeats."""
    lead, second, third = columns[:3]
    if len(lead.values) < _FEW_ROWS:
        return False
    as_usual, as_shifted = evidence.flaws(lead, second), evidence.flaws(second, third)
    if evidence.counts_up(lead):
        return as_shifted.are_avoided or (as_usual.loops > 0 and not as_shifted.repeats)
    if not as_usual.loops and not as_usual.repeats:
        return False
    if as_shifted.are_avoided or as_shifted.lacks_loops:
        return True
    if evidence.looks_like_counts(third):  # those repeat beside any column
        is_flawed = as_usual.loops > 0 and as_usual.repeated_share > 0.1
        return is_flawed and (evidence.count_distinct(second) < SOLID or not as_shifted.fit_chance)
    return as_shifted.repeated_share > 0.25 and as_shifted.repeats >= as_usual.repeats / 2


def _is_unlike_a_weighted_list(columns: Sequence[Column], usual: Overlap, shifted: Overlap) -> bool:
    """Catch contacts between two groups, whose ends share few values or none."""
    lead, second, third = columns[:3]
    if shifted.loops or evidence.looks_like_counts(third):
        return False
    is_ordered = evidence.never_falls(lead)
    if shifted.shared > usual.shared or (is_ordered and usual.shared < 0.15):
        return True
    return is_ordered and usual.shared < 0.5 and evidence.flaws(lead, second).repeated_share > 0.1


def _may_be_an_index(lead: Column, second: Column) -> bool:
    """Tell whether the first column numbers the rows, other than by listing a path or a ring."""
    if len(lead.values) < 3 or not evidence.counts_up(lead):
        return False
    first, following = lead.integers, second.integers
    return first is None or following is None or bool((following != first + 1)[:-1].any())


def _has_a_clear_lead(columns: Sequence[Column], usual: Overlap, shifted: Overlap) -> bool:
    lead = columns[0]
    if (
        evidence.counts_up(lead)
        and shifted.shared >= 0.2
        and evidence.flaws(*columns[1:3]).are_avoided
    ):
        return True
    if not shifted.shared or shifted.loops > _FEW_LOOPS or shifted.shared < 3 * usual.shared:
        return False
    if evidence.is_a_clock(lead) or (evidence.counts_up(lead) and not columns[1].is_numeric):
        return True
    if shifted.distinct < SOLID or shifted.shared < 0.6:
        return False
    if len(columns) == 4 and evidence.numbers_few_layers(lead, shifted):
        return True
    return evidence.never_falls(lead) and not shifted.loops


def _distant_rival(columns: Sequence[Column]) -> tuple[int, int] | None:
    """Look for ``node relation node`` and ``start end node node``."""
    apart = overlap(columns[0], columns[2])
    is_telling = apart.distinct >= SOLID or not columns[2].is_numeric
    if apart.shared >= 0.2 and not apart.loops and is_telling:
        return 0, 2
    last = overlap(columns[2], columns[3]) if len(columns) > 3 else Overlap()
    return (2, 3) if last.shared >= 0.2 and last.loops <= _FEW_LOOPS else None
