"""The chain of one process on one network, and the solvers for its parts."""

import math
from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epitheory._errors import ConvergenceError
from epitheory._types import Floats, Indices, Mask, Question
from epitheory.exact import budget, events
from epitheory.exact.elimination import Elimination, Stay, dissection_order
from epitheory.exact.iteration import Iteration
from epitheory.exact.lumping import MAX_CLASSES, find_classes
from epitheory.exact.model import Model, make_model
from epitheory.exact.operators import MatrixFree, Operator, Stored, Threads
from epitheory.exact.synchronous import is_correlated, step_matrix, step_obstacle
from epitheory.methods import Exact
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Law

_LAST_RESORT_WORK = 3e11
_ASTRONOMICAL = 2**100


def classes_for(
    process: AnyProcess, network: Network, method: Exact, marks: Iterable[NDArray[Any]] = ()
) -> Indices | None:
    """Return the class of each node; None if there are more classes than any machine holds."""
    if not method.lumping or is_correlated(process, annealed=network.is_annealed):
        few = network.n_nodes <= MAX_CLASSES
        return np.arange(network.n_nodes, dtype=np.int32) if few else None
    if method.restart == "hub":
        marks = [*marks, np.arange(network.n_nodes) == network.hub]
    return find_classes(process.table, network, marks)


def model_or_refusal(
    process: AnyProcess,
    network: Network,
    method: Exact,
    marks: Iterable[NDArray[Any]] = (),
    starts: Collection[str] = (),
) -> Model | str:
    """Return the model, or say that its size is astronomical."""
    classes = classes_for(process, network, method, marks)
    if classes is None:
        return budget.too_large(f"up to {len(process.table.states)}^{network.n_nodes}")
    model = make_model(process, network, classes, starts)
    if model.space.n_states > _ASTRONOMICAL:
        return budget.too_large(f"about 10^{math.log10(model.space.n_states):.0f}")
    return step_obstacle(model) or model


def refusal(reason: str) -> ValueError:
    """Return the error for a reason that `why_unsupported` could not foresee."""
    return ValueError(f"The exact chain cannot be built. {reason}")


class Chain:
    """The rates between states. In discrete time they are the probabilities of one step."""

    def __init__(
        self, model: Model | str, method: Exact, question: Question, *, stored: bool = False
    ) -> None:
        if isinstance(model, str):
            raise refusal(model)
        self.model, self.space, self.method, self._question = model, model.space, method, question
        self.plan = budget.make_plan(model, question, stored=stored)
        if reason := budget.shortfall(model, self.plan, method):
            raise refusal(reason)
        self.threads = Threads(budget.n_workers(method))
        self.spare_bytes = int(budget.memory_limit(method) - self.plan.n_bytes)
        self.alive: Mask = self.space.count(model.states.active) > 0

    @cached_property
    def rates(self) -> Operator:
        if self.model.steps is not None:
            return Stored(events.without_diagonal(step_matrix(self.model)))
        if not self.plan.stored and (terms := list(events.terms(self.model))):
            return MatrixFree(terms, self.space.strides, self.threads)
        return Stored(events.rate_matrix(self.model))

    @property
    def matrix(self) -> sparse.csr_array:
        """The rates by [from, to]. From here on they are stored, if they fit."""
        if not isinstance(self.rates, Stored):
            stored = Chain(self.model, self.method, self._question, stored=True)
            self.plan, self.rates = stored.plan, stored.rates
        assert isinstance(self.rates, Stored)
        return self.rates.matrix

    def outflow(self) -> Floats:
        """Return the total rate out of each state."""
        return self.rates.rates_into(np.ones(self.space.n_states, dtype=bool))

    def can_leave(self, inside: Mask) -> Mask:
        """Return those of the marked states from which the chain can get out of them."""
        return self.rates.reversed().reachable(self.rates.rates_into(~inside) > 0, inside)

    def law(self, probabilities: Floats) -> Law:
        """Label probabilities with the meaning of their positions."""
        names, classes = self.model.states.names, self.space.classes
        return Law(probabilities=probabilities, states=names, classes=classes)


class Part:
    """Some states of a chain, and how the chain behaves until it leaves them.

    Laws, given and returned, run over all states of the chain.
    """

    def __init__(self, chain: Chain, inside: Mask) -> None:
        self._chain, self._inside = chain, inside
        self._work = budget.elimination_cost(chain.model, float(np.count_nonzero(inside)))[0]
        self._iteration: Iteration | None = None
        acyclic = budget.is_acyclic(chain.model)
        quick = self._work <= budget.QUICK_WORK and isinstance(chain.rates, Stored)
        if acyclic or not (chain.plan.eliminate or quick):
            outflow, exits = chain.outflow(), chain.rates.rates_into(~inside)
            outflow *= inside
            exits *= inside
            self._iteration = Iteration(chain.rates, outflow, exits, chain.threads, acyclic=acyclic)

    def stay(self, source: Floats, log_shift: float = -math.inf) -> Stay:
        """Return where the time is spent, weighted by exp(shift t), from a law on the part."""
        swept = self._swept(lambda iteration: iteration.stay(source, log_shift))
        return swept or self._spread(self._elimination.stay(source[self._inside], log_shift))

    def quasistationary(self) -> Stay:
        """Return the law given survival, and the lifetime. The part must be irreducible."""
        if np.count_nonzero(self._inside) == 1:
            self._iteration = None  # sweeps cannot take a state that has no way out
        swept = self._swept(Iteration.quasistationary)
        return swept or self._spread(self._elimination.quasistationary())

    def _swept(self, solve: Callable[[Iteration], Stay]) -> Stay | None:
        """Solve by sweeps; None if the part is to be eliminated, perhaps since they failed."""
        try:
            return solve(self._iteration) if self._iteration else None
        except ConvergenceError:
            if self._work > _LAST_RESORT_WORK:
                raise
        self._iteration = None
        return None

    @cached_property
    def _elimination(self) -> Elimination:
        chain, positions = self._chain, np.flatnonzero(self._inside)
        rows = chain.matrix[positions]
        matrix, exits = rows[:, positions], rows @ (~self._inside).astype(np.float64)
        order = dissection_order(chain.space, positions, matrix)
        return Elimination(matrix, exits, order, budget.memory_limit(chain.method))

    def _spread(self, stay: Stay) -> Stay:
        law, log_law = np.zeros(self._inside.size), np.full(self._inside.size, -math.inf)
        law[self._inside], log_law[self._inside] = stay.law, stay.log_law
        return Stay(law, stay.log_time, log_law)
