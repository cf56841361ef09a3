"""The transition matrix of a process in discrete time."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from epitheory._progress import progress_bar
from epitheory._types import Floats, Ints
from epitheory.exact.correlated import Step, field_width
from epitheory.exact.model import Model
from epitheory.exact.outcomes import log_miss, next_state, options_of
from epitheory.processes import Synchronous
from epitheory.processes.discrete import AnyProcess
from epitheory.results.law import compositions

_ENTRIES_PER_CHUNK = 2**22


def is_correlated(process: AnyProcess, *, annealed: bool) -> bool:
    """Tell whether, given the old configuration, the nodes' next states depend on each other."""
    return isinstance(process, Synchronous) and (
        process.trials is not None
        or any(
            row.rule == "broadcast" or len(row.changes) == 2 or (annealed and row.rule != "any")
            for row in process.table.contacts
        )
    )


def step_obstacle(model: Model) -> str | None:
    """Say why the step of a model in discrete time cannot be found; None if it can."""
    if model.steps is None:
        return None
    correlated = is_correlated(model.steps, annealed=model.stub_shares is not None)
    if correlated and field_width(model) * len(model.space.sizes) > 62:
        return "One step has too many joint outcomes, so use fewer nodes or method='simulation'."
    return None


def step_matrix(model: Model) -> sparse.csr_array:
    """Return the probabilities of one step, by [from, to]."""
    assert model.steps is not None
    space, blocks = model.space, []
    correlated = is_correlated(model.steps, annealed=model.stub_shares is not None)
    length = 16 if correlated else max(16, _ENTRIES_PER_CHUNK // space.n_states)
    with progress_bar("finding transitions", space.n_states, "state") as bar:
        for first in range(0, space.n_states, length):
            positions = np.arange(first, min(first + length, space.n_states))
            counts = np.stack(
                [table[space.digits(group, positions)] for group, table in enumerate(space.tables)],
                axis=1,
            )
            if correlated:
                blocks.append(_from_rows(map(Step(model).after, counts), space.n_states))
            else:
                laws = (_class_law(model, counts, group) for group in range(len(space.sizes)))
                blocks.append(reduce(_independent, laws))
            bar.update(positions.size)
    matrix = sparse.csr_array(sparse.vstack(blocks, format="csr"))
    matrix.eliminate_zeros()
    return matrix


def _class_law(model: Model, counts: Ints, group: int) -> sparse.csr_array:
    """Return the law of one class's next digit, by [state of the chain, digit]."""
    laws = []
    for state in range(model.space.n_node_states):
        options = options_of(model, state)
        misses = np.array([log_miss(model, counts, group, state, option) for option in options])
        laws.append(next_state(model, state, options, misses.reshape(len(options), len(counts))))
    by_state, table = np.stack(laws, axis=1), model.space.tables[group]
    if model.space.sizes[group] == 1:
        return sparse.csr_array(np.einsum("cs,cst->ct", counts[:, group], by_state))
    # Counts add as numerals in a base larger than any of them, the first state's being implied.
    places = np.append(0, (model.space.sizes[group] + 1) ** np.arange(table.shape[1] - 1))
    numerals = table @ places
    order = np.argsort(numerals)

    def digit_law(nodes: Ints, chances: Floats) -> tuple[Ints, Floats]:
        digits, law = order[:1], np.ones(1)
        for state in np.flatnonzero(nodes):
            possible = np.flatnonzero(chances[state])
            split = compositions(nodes[state], possible.size)
            log_ways = gammaln(nodes[state] + 1) - gammaln(split + 1).sum(axis=1)
            shares = np.exp(log_ways + split @ np.log(chances[state, possible]))
            sums = np.add.outer(numerals[digits], split @ places[possible]).ravel()
            if model.space.n_node_states > 2:
                sums = order[np.searchsorted(numerals, sums, sorter=order)]
            total = np.bincount(sums, np.outer(law, shares / shares.sum()).ravel())
            digits = np.flatnonzero(total)
            law = np.asarray(total[digits], dtype=np.float64)
        return digits, law

    return _from_rows(map(digit_law, counts[:, group], by_state), len(table))


def _independent(low: sparse.csr_array, high: sparse.csr_array) -> sparse.csr_array:
    """Return the joint law of two independent digits: the Kronecker product row by row."""
    low_lengths, high_lengths = np.diff(low.indptr), np.diff(high.indptr)
    runs = np.repeat(low_lengths, high_lengths)
    offsets = np.repeat(low.indptr[:-1], high_lengths) - (np.cumsum(runs) - runs)
    from_low = np.arange(runs.sum()) + np.repeat(offsets, runs)
    return sparse.csr_array(
        (
            np.repeat(high.data, runs) * low.data[from_low],
            np.repeat(high.indices, runs) * low.shape[1] + low.indices[from_low],
            np.append(0, np.cumsum(low_lengths * high_lengths)).astype(np.int32),
        ),
        shape=(low.shape[0], low.shape[1] * high.shape[1]),
    )


def _from_rows(rows: Iterator[tuple[Ints, Floats]], width: int) -> sparse.csr_array:
    columns, values = zip(*rows, strict=True)
    starts = np.cumsum([0, *map(len, columns)]).astype(np.int32)
    entries = np.concatenate(values), np.concatenate(columns).astype(np.int32), starts
    return sparse.csr_array(entries, shape=(len(columns), width))
