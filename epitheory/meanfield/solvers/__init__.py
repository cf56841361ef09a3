"""The solvers that the theories share, and the class through which every theory is asked."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

from epitheory._initial import Start
from epitheory._types import Floats, Question
from epitheory.meanfield.base.edges import Scales, known_rates
from epitheory.meanfield.base.indexed_process import IndexedProcess
from epitheory.meanfield.base.interface import Equations
from epitheory.meanfield.base.next_generation import NextGenerationMatrix
from epitheory.meanfield.solvers.steady_state import steady_law, steady_report
from epitheory.meanfield.solvers.threshold import Limits, find_threshold, search_limits
from epitheory.meanfield.solvers.trajectory import ever_active, laws_in_time, trajectory_report
from epitheory.methods import Method
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate, FinalSize, SteadyState, Threshold, Trajectory

_Method = TypeVar("_Method", bound=Method)


class PreparedTheory(ABC, Generic[_Method]):
    """One theory for one process on one network.

    A subclass supplies `equations`, and the shared solvers then answer every question. It may
    override a question for which it has a solver of its own. Work on the network belongs in cached
    properties, so that it is done once for all rates, and not at all for a refusal.
    """

    on_annealed: ClassVar[Method | None] = None
    """The simpler theory to which this one reduces on an annealed network, if any."""

    def __init__(self, process: AnyProcess, network: Network, method: _Method) -> None:
        self.process, self.network, self.method = process, network, method
        self.indexed = IndexedProcess(process.table)
        self._latest_unknowns: Floats | None = None

    def why_unsupported(self, question: Question) -> str | None:
        """Give a reason, peculiar to this theory, why it cannot answer; None if there is none."""
        return None

    @abstractmethod
    def equations(self, indexed: IndexedProcess) -> Equations:
        """Return the equations for the process with every rate given, as in `indexed`."""

    def generation(self, unknown: float = 0.0) -> NextGenerationMatrix:
        """Return the next-generation matrix, at this value of the unknown if there is one."""
        return self.equations(IndexedProcess(self.process.table.at(unknown))).generation()

    def limits(self) -> Limits:
        """Return the range in which to search for the threshold."""
        return search_limits(self.process.table, self.network)

    def threshold(self) -> Threshold:
        """Return the rate at which the disease-free state turns unstable."""
        return find_threshold(self.generation, self.limits(), self.process, self.method)

    def steady_state(self, unknown: float = 0.0) -> SteadyState:
        """Return the steady state, at this value of the unknown if there is one.

        Each call starts from the solution of the call before, if that was endemic.
        """
        equations = self.equations(IndexedProcess(self.process.table.at(unknown)))
        nearby, self._latest_unknowns = self._latest_unknowns, None
        steady = steady_law(equations, nearby)
        self._latest_unknowns = steady.unknowns
        return steady_report(equations.indexed, equations.classes, steady)

    def trajectory(self, start: Start, times: Floats) -> Trajectory:
        """Return the theory's probabilities in time, from independent nodes."""
        equations, law, scales = self._initial_value_problem(start)
        notes: list[str] = []
        laws = laws_in_time(equations, law, times, scales, notes)
        return trajectory_report(self.indexed, equations.classes, laws, times, notes)

    def final_size(self, start: Start) -> FinalSize:
        """Return the fraction of nodes that are ever active."""
        equations, law, scales = self._initial_value_problem(start)
        activity = equations.classes.spread(ever_active(equations, law, scales))
        return FinalSize(
            mean=Estimate(activity.mean()), variance=Estimate(math.nan), activity=activity
        )

    def _initial_value_problem(self, start: Start) -> tuple[Equations, Floats, Scales]:
        equations = self.equations(self.indexed)
        law = equations.classes.means(start.probabilities(self.indexed.n_states))
        return equations, law, known_rates(self.process.table, self.network)
