"""Which method can answer which question, and why not."""

import importlib
from typing import Protocol, cast

from epitheory._initial import Start
from epitheory._rates import check_layers, node_rates
from epitheory._types import Floats, Question
from epitheory.methods import METHODS, Method
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess
from epitheory.results import FinalSize, Lifespan, SteadyState, Threshold, Trajectory


class Route(Protocol):
    """What the module ``answers`` of each numerical route provides.

    A question reaches a route only after `check_question` passed and `obstacle` found nothing.
    """

    def obstacle(
        self, question: Question, process: AnyProcess, network: Network, method: Method
    ) -> str | None:
        """Say quickly why the method cannot answer, as a sentence; None if it can."""

    def threshold(
        self, process: AnyProcess, network: Network, method: Method, hint: float | None
    ) -> Threshold:
        """`hint` is a theory's threshold, from which a search may start."""

    def steady_state(
        self, process: AnyProcess, network: Network, method: Method
    ) -> SteadyState: ...

    def trajectory(
        self, process: AnyProcess, network: Network, method: Method, start: Start, times: Floats
    ) -> Trajectory:
        """`times` increase from zero or later, and are whole numbers in discrete time."""

    def lifespan(
        self, process: AnyProcess, network: Network, method: Method, start: Start
    ) -> Lifespan: ...

    def final_size(
        self, process: AnyProcess, network: Network, method: Method, start: Start
    ) -> FinalSize: ...


def route_of(method: Method) -> Route:
    """Import the method's route, so that asking a theory does not load the simulator."""
    module = "answers" if method.route == "exact" else "route"
    return cast(Route, importlib.import_module(f"epitheory.{method.route}.{module}"))


def obstacle(
    question: Question, process: AnyProcess, network: Network, method: Method
) -> str | None:
    """Say why `method` cannot answer a question that has a meaning; None if it can."""
    if question == "threshold" and method.route != "meanfield" and not process.table.is_recurrent:
        return (
            "Its threshold is the peak of the susceptibility in a steady state, and "
            f"{process.name} has none, since no node is infected twice."
        )
    return route_of(method).obstacle(question, process, network, method)


def applicable_methods(question: Question, process: AnyProcess, network: Network) -> list[Method]:
    """Return, with their defaults, the methods that can answer."""
    methods = [kind() for kind in METHODS.values()]
    return [method for method in methods if obstacle(question, process, network, method) is None]


def check_method(question: Question, process: AnyProcess, network: Network, method: Method) -> None:
    """Refuse a method that cannot answer, naming those that can."""
    if reason := obstacle(question, process, network, method):
        others = [other.key for other in applicable_methods(question, process, network)]
        cure = f"These methods apply: {', '.join(others)}." if others else "No method applies."
        raise ValueError(
            f"The method {method.key!r} cannot give the {question.replace('_', ' ')} of "
            f"{process.name} on this network. {reason} {cure}"
        )


def check_question(question: Question, process: AnyProcess, network: Network) -> None:
    """Refuse a question that has no meaning, whatever the method."""
    if not isinstance(process, AnyProcess):
        raise ValueError(f"Expected a process, such as SIS(0.3), first; got {process!r}.")
    table = process.table
    if table.is_symbolic:
        raise ValueError(
            f"A rate of {process.name} is a symbol. Give numbers, or use epitheory.symbolic."
        )
    if question == "threshold" and not table.has_unknown:
        raise ValueError(
            f"Every rate of {process.name} is given, so there is nothing to solve for. Leave out "
            "the infection rate, or put Unknown() in place of a rate."
        )
    if question != "threshold" and table.has_unknown:
        raise ValueError(f"{question} needs every rate of {process.name}. Give the infection rate.")
    check_layers(table, network)
    for rate in table.at(1.0).rates:
        node_rates(rate, network)
    _check_meaning(question, process)


def _check_meaning(question: Question, process: AnyProcess) -> None:
    table = process.table
    if question in ("threshold", "lifespan") and not table.can_die_out:
        reason, instead = "it never dies out", "trajectory or final_size"
    elif question == "steady_state" and not table.is_recurrent:
        reason, instead = "no node is infected twice", "final_size or trajectory"
    elif question == "final_size" and table.is_recurrent:
        reason, instead = "nodes are infected again and again", "steady_state or lifespan"
    else:
        return
    raise ValueError(
        f"There is no {question.replace('_', ' ')} of {process.name} by any method, since "
        f"{reason}. Ask for {instead}."
    )
