"""Choosing the methods, and asking each of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Literal

from epitheory import questions
from epitheory._checks import integer_seed
from epitheory._errors import UnsolvedError
from epitheory._types import Seed
from epitheory.comparison.table import Comparison
from epitheory.methods import Exact, Memory, Method, Simulation, as_method
from epitheory.networks.convert import as_network
from epitheory.networks.network import Network, NetworkLike
from epitheory.processes import Process
from epitheory.processes.discrete import AnyProcess
from epitheory.questions.support import (
    applicable_methods,
    check_method,
    check_question,
    why_unsupported,
)
from epitheory.results import Provenance, SteadyState, Threshold

# Beyond these many states the exact chain takes longer than all the other methods together.
_CHEAP_CHAIN, _CHEAP_DISCRETE_CHAIN = 2**14, 256
# With more edges the theory with memory takes longer than the simulator.
_CHEAP_MEMORY = 50_000


def compare(
    process: AnyProcess,
    network: NetworkLike,
    *,
    methods: Iterable[Method | str] | None = None,
    rng: Seed = None,
) -> Comparison:
    """Return every method's threshold, or its steady state if all rates are given.

    For SIS and SIRS, the notes name the theories that are known to mislead on such a network, as
    `epitheory.meanfield.cautions` finds them.

    Parameters
    ----------
    methods
        Method objects or their strings. By default, every theory that applies, the simulator,
        and the exact chain if it is small. `Memory` is left out beyond 50,000 edges, with a note.
    rng
        The seed of the simulator.

    Examples
    --------
    >>> import networkx as nx
    >>> from epitheory import SIS
    >>> print(compare(SIS(), nx.complete_bipartite_graph(20, 20), methods=["qmf", "pqmf"]))
    SIS on a networkx graph: 40 nodes, 400 edges
    method  threshold
    QMF     0.05
    pQMF    0.052632
    """
    network = as_network(network)
    question = _question(process)
    check_question(question, process, network)
    chosen = default_methods(process, network) if methods is None else _listed(methods)
    for method in chosen:
        check_method(question, process, network, method)
    named = _named(_seeded(chosen, rng))

    results: dict[str, Threshold | SteadyState] = {}
    notes = [*network.notes, *(left_out(process, network) if methods is None else ())]
    for key, (title, method) in named.items():
        try:
            results[key] = getattr(questions, question)(process, network, method=method)
        except UnsolvedError as error:  # it must not cost the others' work
            if key == next(reversed(named)) and not results:
                raise
            notes.append(f"{title} is left out. {error}")
        else:
            notes += [
                f"{title}: {note}" for note in results[key].notes if note not in network.notes
            ]
    notes += _cautions(process, network, {key: named[key] for key in results}, results)
    return Comparison(
        results=results,
        titles={key: named[key][0] for key in results},
        reference=next(
            (
                key
                for kind in (Exact, Simulation)
                for key in results
                if isinstance(named[key][1], kind)
            ),
            None,
        ),
        notes=tuple(notes),
        provenance=_joint_provenance(results),
    )


def default_methods(process: AnyProcess, network: Network) -> list[Method]:
    """Return the methods that `compare` uses unless it is told."""
    from epitheory.exact.route import n_states

    question = _question(process)
    check_question(question, process, network)
    cheap = _CHEAP_CHAIN if isinstance(process, Process) else _CHEAP_DISCRETE_CHAIN
    methods = [
        method
        for method in applicable_methods(question, process, network)
        if not isinstance(method, Exact) or n_states(process, network, method) <= cheap
        if not isinstance(method, Memory) or not left_out(process, network)
    ]
    if not methods:
        check_method(question, process, network, Simulation())
    return methods


def left_out(process: AnyProcess, network: Network) -> tuple[str, ...]:
    """Return a note on a theory that applies but is not among the defaults, for its cost."""
    if network.is_annealed or network.n_edges <= _CHEAP_MEMORY:
        return ()
    if why_unsupported(_question(process), process, network, Memory()):
        return ()
    return (
        f"The theory with memory is left out, since it is slow beyond {_CHEAP_MEMORY:,} edges. "
        "Name 'memory' among the methods to include it.",
    )


def _cautions(
    process: AnyProcess,
    network: Network,
    named: Mapping[str, tuple[str, Method]],
    results: Mapping[str, Threshold | SteadyState],
) -> list[str]:
    """Return one note for each reason to distrust some of the theories."""
    from epitheory.meanfield.analysis.cautions import Indicators, reasons_against

    titles: dict[str, list[str]] = {}
    if indicators := Indicators.of(process, network, results):
        for title, method in named.values():
            for reason in reasons_against(method, indicators):
                titles.setdefault(reason, []).append(title)
    return [
        f"{', '.join(names)} may mislead near the threshold: {reason}."
        for reason, names in titles.items()
    ]


def _question(process: AnyProcess) -> Literal["threshold", "steady_state"]:
    return (
        "threshold"
        if isinstance(process, AnyProcess) and process.table.has_unknown
        else "steady_state"
    )


def _listed(methods: Iterable[Method | str]) -> list[Method]:
    listed = [methods] if isinstance(methods, str | Method) else list(methods)
    if not listed:
        raise ValueError("methods is empty. Name at least one, or leave it out.")
    chosen = [as_method(method) for method in listed]
    return [method for index, method in enumerate(chosen) if method not in chosen[:index]]


def _seeded(methods: Sequence[Method], rng: Seed) -> list[Method]:
    if rng is None:
        return list(methods)
    seed = integer_seed(rng)
    if any(isinstance(method, Simulation) and method.rng not in (None, seed) for method in methods):
        raise ValueError("Both compare and a Simulation were given an rng. Give only one.")
    return [replace(m, rng=seed) if isinstance(m, Simulation) else m for m in methods]


def _named(methods: Sequence[Method]) -> dict[str, tuple[str, Method]]:
    """Map keys to titles and methods. Two of one kind are told apart by the options that differ."""
    named = {}
    for method in methods:
        options = ", ".join(
            f"{option.name}={value!r}"
            for option in fields(method)
            if (value := getattr(method, option.name)) != option.default
            and any(o.key == method.key and getattr(o, option.name) != value for o in methods)
        )
        suffix = f"({options})" if options else ""
        named[method.key + suffix] = f"{method.title} {suffix}".strip(), method
    return named


def _joint_provenance(results: Mapping[str, Threshold | SteadyState]) -> Provenance:
    records = {key: result.provenance for key, result in results.items()}
    return replace(
        next(iter(records.values())),
        method={key: record.method for key, record in records.items()},
        seed=next((record.seed for record in records.values() if record.seed is not None), None),
        references=tuple(dict.fromkeys(key for r in records.values() for key in r.references)),
    )
