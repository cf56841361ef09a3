"""What becomes of one node in one step of discrete time, given which transitions fire for it."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py

from epitheory._types import Floats, Ints
from epitheory.exact.events import at_least_once
from epitheory.exact.model import Model, Row


class Option(NamedTuple):
    """A row of the table that can change a node, as the node reached or as the inducing one."""

    row: int
    inducing: bool
    before: int
    after: int


def options_of(model: Model, state: int) -> list[Option]:
    """List what can change a node. An option from another state is a reinfection."""
    assert model.steps is not None
    options = [
        Option(number, inducing, state, moves[state])
        for number, row in enumerate(model.rows)
        for inducing, moves in ((False, row.moves), (True, row.by_moves))
        if moves.get(state, state) != state
    ]
    names, infected = model.states.names, model.states.infected
    if model.steps.reinfection and state in infected:
        for returned in sorted({o.after for o in options if names[o.after] == names[0]}):
            options += [
                Option(number, False, returned, row.moves[returned])
                for number, row in enumerate(model.rows)
                if row.moves.get(returned, returned) != returned
                and set(row.by_moves) & set(infected)
            ]
    return options


def edge_chances(model: Model, row: Row) -> Floats:
    """Return the probability that a contact fires on one edge, by [class, class]."""
    chances = np.divide(row.rates, model.links, np.zeros_like(row.rates), where=model.links > 0)
    return np.asarray(np.minimum(chances, 1.0))


def log_miss(model: Model, counts: Ints, group: int, state: int, option: Option) -> Floats:
    """Return the log of the probability that an option does not fire for a node.

    `counts` runs over [state of the chain, class, node state], and includes that node.
    """
    row = model.rows[option.row]
    if row.rule == "spontaneous":
        return np.full(len(counts), xlog1py(1, -row.rates[group]))
    partners = list(row.moves if option.inducing else row.by_moves)
    others = counts[:, :, partners].sum(axis=2)
    others[:, group] = np.maximum(others[:, group] - (state in partners), 0)
    if row.rule == "any":
        exposed = (others @ model.links[:, group] > 0).astype(np.float64)
        if model.stub_shares is not None:
            share = np.minimum(others @ model.stub_shares, 1)
            exposed = at_least_once(share, model.degrees[group])
        return np.asarray(xlog1py(1, -row.rates[group] * exposed))
    edges = np.s_[group, :] if option.inducing else np.s_[:, group]
    tries = others * model.links[edges]
    return np.asarray(xlog1py(tries, -edge_chances(model, row)[edges]).sum(axis=1))


def next_state(model: Model, state: int, options: list[Option], log_misses: Floats) -> Floats:
    """Return the law of a node's next state by [case, state], from misses by [option, case]."""

    def choose(before: int) -> Floats:
        chosen = [place for place, option in enumerate(options) if option.before == before]
        fires, misses = -np.expm1(log_misses[chosen]), np.exp(log_misses[chosen])
        law = np.zeros((model.space.n_node_states, log_misses.shape[1]))
        law[before] = misses.prod(axis=0)
        for one, place in enumerate(chosen):
            rivals = np.zeros_like(fires)  # the probability that 0, 1, ... of the others fire
            rivals[0] = 1
            for other in range(len(chosen)):
                if other != one:
                    rivals = rivals * misses[other] + np.roll(rivals, 1, axis=0) * fires[other]
            law[options[place].after] += fires[one] * (1 / np.arange(1, len(chosen) + 1) @ rivals)
        return law

    law = choose(state)
    for returned in {option.before for option in options} - {state}:
        share, law[returned] = law[returned].copy(), 0
        law += share * choose(returned)
    return law.T
