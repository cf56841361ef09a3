"""The small Markov chain that a theory of independent nodes gives each node."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from epitheory._checks import one_of
from epitheory._support import check_rates
from epitheory._types import Floats
from epitheory.meanfield.analysis import check_theory
from epitheory.meanfield.base.indexed_process import IndexedProcess
from epitheory.meanfield.base.interface import DiscreteMap, OdeSystem
from epitheory.meanfield.theories import theory_of
from epitheory.methods import MMCA, QMF
from epitheory.networks.convert import as_network
from epitheory.networks.network import NetworkLike
from epitheory.processes import Synchronous
from epitheory.processes.discrete import AnyProcess

_ROUNDING = 1e-9


def node_matrices(
    process: AnyProcess, network: NetworkLike, probabilities: Mapping[str, ArrayLike]
) -> Floats:
    r"""Return each node's generator in QMF theory, or its transition matrix in MMCA.

    Parameters
    ----------
    process
        A process with all its rates given. The theory is MMCA if it is `Synchronous`.
    network
        A `Network`, a networkx graph or a SciPy sparse matrix.
    probabilities
        For each state, one probability for all nodes or one for each. A state left out has
        probability 0, except the first, which takes what remains.

    Returns
    -------
    numpy.ndarray
        By [node, state before, state after]. Rows sum to 0 in continuous time, and else to 1.

    Notes
    -----
    For SIS these are Eqs. (154) and (158) of :cite:t:`arruda2018`. With a generator :math:`Q`,
    the sampled-time chain of their Eq. (157) is :math:`I + Q \Delta t`. That is a transition
    matrix only while :math:`\Delta t` is below one over the fastest rate.

    Examples
    --------
    >>> from epitheory import SIS, networks
    >>> node_matrices(SIS(0.5), networks.star(4), {"I": 0.25})[0]  # the hub: 4 * 0.5 * 0.25
    array([[-0.5,  0.5],
           [ 1. , -1. ]])
    """
    network = as_network(network)
    check_rates(process, network, unknown=False)
    theory = MMCA() if isinstance(process, Synchronous) else QMF()
    check_theory("trajectory", process, network, theory)
    law = _law(probabilities, process.table.states, network.n_nodes)
    equations = theory_of(process, network, theory).equations(IndexedProcess(process.table))
    classes, diagonal = equations.classes, np.arange(len(law))
    if isinstance(equations, DiscreteMap):
        moves, row_sum = equations.moves(classes.means(law)), 1.0
    else:
        assert isinstance(equations, OdeSystem)
        moves, row_sum = equations.derivative(equations.variables(classes.means(law)))[1], 0.0
    matrices = np.zeros((network.n_nodes, len(law), len(law)))
    for (before, after), rate in moves.items():
        matrices[:, before, after] = classes.spread(np.broadcast_to(rate, len(classes)))
    matrices[:, diagonal, diagonal] = row_sum - matrices.sum(axis=2)
    return matrices


def _law(probabilities: Mapping[str, ArrayLike], states: tuple[str, ...], n_nodes: int) -> Floats:
    """Return the probability of [state, node]."""
    if not isinstance(probabilities, Mapping):
        raise ValueError(
            f"probabilities must map states to numbers, such as {{{states[1]!r}: 0.1}}."
        )
    law = np.zeros((len(states), n_nodes))
    for state, given in probabilities.items():
        one_of("state", state, states)
        values = np.asarray(given, dtype=np.float64)
        if values.shape not in ((), (n_nodes,)):
            raise ValueError(
                f"The probabilities of {state!r} have the shape {values.shape}. Give one number, "
                f"or one for each of the {n_nodes:,} nodes."
            )
        law[states.index(state)] = values
    if states[0] not in probabilities:
        law[0] = 1 - law.sum(axis=0)
    if not ((law >= -_ROUNDING).all() and (np.abs(law.sum(axis=0) - 1) <= _ROUNDING).all()):
        raise ValueError("A node's probabilities must lie between 0 and 1, and sum to 1.")
    return np.clip(law, 0.0, 1.0)
