"""Which method can answer which question, why not, and where its code is."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NoReturn, TypeVar

from epitheory._errors import UnsolvedError
from epitheory._initial import Start
from epitheory._support import check_rates, why_undeclared
from epitheory._types import Floats, Question
from epitheory.methods import METHODS, Exact, Method, Simulation
from epitheory.methods.base import RouteName
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess
from epitheory.results import FinalSize, Lifespan, SteadyState, Threshold, Trajectory

_Method = TypeVar("_Method", bound=Method)


def _not_implemented(*_: object) -> NoReturn:
    raise NotImplementedError("A method declares a question that its route does not answer.")


@dataclass(frozen=True, kw_only=True)
class Route(Generic[_Method]):
    """The functions of one route's module ``route``. It leaves out the questions that it lacks.

    A question reaches its function only after `check_question` and `check_method` have passed.

    Attributes
    ----------
    why_unsupported
        Says quickly, as a sentence, why a problem that the method's declaration allows still
        cannot be answered; None if it can.
    threshold
        Its last argument is a theory's threshold, from which a search may start.
    steady_states
        Those at several values of the unknown rate, if the route can do better than one by one.
    trajectory
        The times increase from zero or later, and are whole numbers in discrete time.
    """

    why_unsupported: Callable[[Question, AnyProcess, Network, _Method], str | None]
    threshold: Callable[[AnyProcess, Network, _Method, float | None], Threshold] = _not_implemented
    steady_state: Callable[[AnyProcess, Network, _Method], SteadyState] = _not_implemented
    steady_states: (
        Callable[
            [AnyProcess, Network, _Method, Sequence[float]], Iterator[SteadyState | UnsolvedError]
        ]
        | None
    ) = None
    trajectory: Callable[[AnyProcess, Network, _Method, Start, Floats], Trajectory] = (
        _not_implemented
    )
    lifespan: Callable[[AnyProcess, Network, _Method, Start], Lifespan] = _not_implemented
    final_size: Callable[[AnyProcess, Network, _Method, Start], FinalSize] = _not_implemented


def _meanfield() -> Route[Method]:
    from epitheory.meanfield import route

    return Route(
        why_unsupported=route.why_unsupported,
        threshold=route.threshold,
        steady_state=route.steady_state,
        steady_states=route.steady_states,
        trajectory=route.trajectory,
        final_size=route.final_size,
    )


def _exact() -> Route[Exact]:
    from epitheory.exact import route

    return Route(
        why_unsupported=route.why_unsupported,
        threshold=route.threshold,
        steady_state=route.steady_state,
        trajectory=route.trajectory,
        lifespan=route.lifespan,
        final_size=route.final_size,
    )


def _simulation() -> Route[Simulation]:
    from epitheory.simulation import route

    return Route(
        why_unsupported=route.why_unsupported,
        threshold=route.threshold,
        steady_state=route.steady_state,
        steady_states=route.steady_states,
        trajectory=route.trajectory,
        lifespan=route.lifespan,
        final_size=route.final_size,
    )


# Each is imported when it is first asked, so that a theory does not load the simulator.
_ROUTES: dict[RouteName, Callable[[], Route[Any]]] = {
    "meanfield": _meanfield,
    "exact": _exact,
    "simulation": _simulation,
}


def route_of(method: _Method) -> Route[_Method]:
    """Return the functions that answer for `method`."""
    return _ROUTES[method.route]()


def why_unsupported(
    question: Question, process: AnyProcess, network: Network, method: Method
) -> str | None:
    """Say why `method` cannot answer a question that has a meaning; None if it can."""
    if question == "threshold" and method.route != "meanfield" and not process.table.is_recurrent:
        return (
            "Its threshold is the peak of the susceptibility in a steady state, and "
            f"{process.name} has none, since no node is infected twice."
        )
    if reason := why_undeclared(question, process, network, method):
        return reason
    return route_of(method).why_unsupported(question, process, network, method)


def applicable_methods(question: Question, process: AnyProcess, network: Network) -> list[Method]:
    """Return, with their defaults, the methods that can answer."""
    methods = [kind() for kind in METHODS.values()]
    return [m for m in methods if why_unsupported(question, process, network, m) is None]


def check_method(question: Question, process: AnyProcess, network: Network, method: Method) -> None:
    """Refuse a method that cannot answer, naming those that can."""
    if reason := why_unsupported(question, process, network, method):
        others = [other.key for other in applicable_methods(question, process, network)]
        cure = f"These methods apply: {', '.join(others)}." if others else "No method applies."
        raise ValueError(
            f"The method {method.key!r} cannot give the {question.replace('_', ' ')} of "
            f"{process.name} on this network. {reason} {cure}"
        )


def check_question(question: Question, process: AnyProcess, network: Network) -> None:
    """Refuse a question that has no meaning, whatever the method."""
    check_rates(process, network, unknown=question == "threshold")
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
