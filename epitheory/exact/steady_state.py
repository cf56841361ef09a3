"""The quasi-stationary law, and the stationary laws under reactivation.

With Q the generator on the states that have an active node, the quasi-stationary law solves
p Q = -p / T, where T is the lifetime. Under reactivation from the law r, it is in proportion to the
mean times x spent in each state before extinction, which solve x (-Q) = r.
"""

import math

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from epitheory._initial import Start
from epitheory._types import Floats
from epitheory.exact.chain import Chain, Part, duration, model_or_refusal
from epitheory.exact.continuous_time import Action, pick_matrix
from epitheory.exact.gauss_seidel import Stored
from epitheory.exact.gth import Sojourn
from epitheory.exact.reducible import long_run
from epitheory.methods import Exact
from epitheory.networks.network import Network
from epitheory.networks.spectra import ipr
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate, SteadyState

_REDUCIBLE = (
    "Some active configurations cannot lead back to others, so the quasi-stationary law may "
    "depend on the start. This is its limit from all nodes infected."
)


def steady_state(process: AnyProcess, network: Network, method: Exact) -> SteadyState:
    """Return the law of the chain, kept alive as `method` says, and its averages."""
    model = model_or_refusal(process, network, method)
    chain = Chain(model, method, "steady_state", stored=method.keep_recovered)
    seed_state, notes = chain.model.states.infected[0], []
    if method.restart == "quasistationary":
        everyone = Start(np.full(network.n_nodes, seed_state, dtype=np.uint8), seed_state)
        sojourn, irreducible = long_run(chain, chain.space.start_law(everyone), chain.alive)
        notes += [] if irreducible else [_REDUCIBLE]
    else:
        sojourn = _reactivated(chain, network.hub)
    return _averages(chain, sojourn, tuple(notes))


def _reactivated(chain: Chain, hub: int) -> Sojourn:
    space, seed_state = chain.space, chain.model.states.infected[0]
    chances = np.full(len(space.sizes), 1 / space.classes.size)  # of one node of each class
    if chain.method.restart == "hub":
        chances = (np.arange(len(space.sizes)) == space.classes[hub]).astype(np.float64)
    start = np.zeros(space.n_states)
    for table, stride, size, chance in zip(
        space.tables, space.strides, space.sizes, chances, strict=True
    ):
        one_seed = (table[:, 0] == size - 1) & (table[:, seed_state] == 1)
        start[stride * one_seed.argmax()] = size * chance
    if not chain.method.keep_recovered:
        inside = chain.rates.reachable(start > 0, chain.alive)
        if np.array_equal(chain.can_leave(inside), inside):
            return Part(chain, inside).sojourn(start)
    return _with_restarts(chain, start, chances)


def _with_restarts(chain: Chain, start: Floats, chances: Floats) -> Sojourn:
    """Let each extinct state restart at rate one, and then leave out the time spent there."""
    space, alive, seed_state = chain.space, chain.alive, chain.model.states.infected[0]
    matrix = sparse.diags_array(alive.astype(np.float64)).tocsr() @ chain.matrix
    extinct = (~alive).astype(np.float64)
    if chain.method.keep_recovered:
        only_extinct = sparse.diags_array(extinct).tocsr()
        for group in np.flatnonzero(chances).tolist():
            for state in set(range(space.n_node_states)) - set(chain.model.states.active):
                seeding = pick_matrix(space, group, Action(((state, seed_state),)))
                matrix += chances[group] * (only_extinct @ seeding)
    else:
        matrix += sparse.csr_array(extinct[:, None]) @ sparse.csr_array(start[None, :])
    matrix.eliminate_zeros()
    chain.rates = Stored(matrix)
    sojourn, _ = long_run(chain, start, np.ones(alive.size, dtype=bool))
    with np.errstate(divide="ignore"):
        log_law = np.log(sojourn.law) if sojourn.log_law is None else sojourn.log_law
    law = sojourn.law * alive
    total = float(law.sum())
    return Sojourn(law / total, math.log(total) - float(logsumexp(log_law[~alive])))


def _averages(chain: Chain, sojourn: Sojourn, notes: tuple[str, ...]) -> SteadyState:
    space, states = chain.space, chain.model.states
    n_nodes, shares = space.classes.size, space.shares(sojourn.law)
    activity = shares[:, states.infected].sum(axis=1)[space.classes]
    distribution = space.distribution(space.count(states.infected), sojourn.law)
    counts = np.arange(n_nodes + 1)
    mean = float((counts * distribution).sum())
    variance = float(((counts - mean) ** 2 * distribution).sum())
    fractions = np.array(space.sizes) @ shares / n_nodes
    lifetime, log_lifetime, caveats = duration(chain, sojourn.log_time)
    return SteadyState(
        prevalence=Estimate(mean / n_nodes),
        fractions=dict(zip(states.names, map(Estimate, fractions), strict=True)),
        activity=activity,
        ipr=Estimate(ipr(activity)),
        susceptibility=Estimate(variance / mean if mean else math.nan),
        lifetime=lifetime,
        log_lifetime=log_lifetime,
        distribution=distribution,
        law=chain.law(sojourn.law),
        notes=notes + caveats,
    )
