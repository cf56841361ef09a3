"""What a release offers, in a form that can be recorded and compared with later code.

``python -m tests.release.pins`` adds what is missing to the JSON files beside this one. It never
changes an entry: to accept a change on purpose, delete that entry first, and say why in the commit.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

import epitheory as et
from epitheory.cli import main
from epitheory.processes import SEIS, Fixed, Gamma, Weibull
from tests.studies.helpers import keys_of, study

PACKAGES = "comparison exact meanfield methods networks processes results studies symbolic"
COMMANDS = ("compare", "info", "derive", "sweep", "cite")


def recorded(name):
    path = Path(__file__).with_name(f"{name}.json")
    return json.loads(path.read_text()) if path.exists() else {}


def signatures():
    """Return the parameters of each public function, class and method; None for other names."""
    found = {}
    for package in ("epitheory", *(f"epitheory.{name}" for name in PACKAGES.split())):
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{package}.{name}"] = _parameters(value)
            for member in _members(value) if inspect.isclass(value) else ():
                found[f"{package}.{name}.{member}"] = _parameters(getattr(value, member, None))
    return found


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("epitheory")]
    names = {name for base in ours for name in vars(base)}
    names |= {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    if issubclass(kind, et.methods.Method):  # the class attributes are for the library's own use
        names &= {"key", "title", *(field.name for field in fields(kind))}
    return sorted(name for name in names if not name.startswith("_"))


def _parameters(value):
    """Return [name, kind] for each parameter, followed by the default if there is one."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return None
    return [
        [p.name, p.kind.name.lower(), *([] if p.default is p.empty else [_spelled(p.default)])]
        for p in inspect.signature(value).parameters.values()
    ]


def _spelled(default):
    return re.sub(r" at 0x\w+", "", repr(default))


def flags():
    """Return what follows each flag in the help: nothing, a placeholder, or the choices."""
    found = {}
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([command, "--help"])
        for flag, value in re.findall(r"^  (--[\w-]+)(?: (\S+))?", text.getvalue(), re.MULTILINE):
            choices = value.strip("{}").split(",") if value.startswith("{") else ["VALUE"]
            found[f"{command} {flag}"] = choices if value else []
    return found


def _sis_with(wait, contact_wait=None, infection=0.4):
    contact = et.Contact("S", "I", by="I", rate=infection, wait=contact_wait)
    return et.Process(("S", "I"), (contact, et.Spontaneous("I", "S", rate=1.0, wait=wait)))


_ON_A_PATH = {"network": nx.path_graph(4), "methods": "exact"}
STUDIES = {
    "a networkx model": {},
    "a generator": {"network": {"model": "power_law", "n": 100, "exponent": 2.7}, "samples": 2},
    "every theory": {"methods": ["hmf", "phmf", "pqmf", "rdmp", "memory", "exact", "simulation"]},
    "options": {
        "methods": [
            et.HMF(correlated=True),
            et.PairQMF(parallel_edges="edge"),
            et.Memory(stages=4, clock=0.5),
            et.Exact(restart="hub", workers=2),
            et.Simulation(rtol=0.05, peak="lifespan"),
        ]
    },
    "discrete time": {"process": et.Synchronous(et.SIS(recovery=0.5), trials=2), "methods": "mmca"},
    "waits": {"process": _sis_with(Gamma(2.0), infection=et.Unknown(2)), "methods": "simulation"},
    "steady_state": {"question": "steady_state", "process": et.SIRS(0.5, waning=0.2)},
    "trajectory": {"question": "trajectory", "process": et.SI(1), "times": [0, 1], "initial": 0.5},
    "lifespan": {"question": "lifespan", "process": et.BroadcastSIS(0.2), **_ON_A_PATH},
    "final_size": {"question": "final_size", "process": et.SIR(1), "initial": [1], **_ON_A_PATH},
}


def store_keys(name):
    return sorted(keys_of(study(**STUDIES[name])))


# A wheel of six spokes, with a tail. It is connected and not regular, and its edges are listed
# here so that no generator takes part.
_EDGES = [*((0, n) for n in range(1, 7)), *((n, n % 6 + 1) for n in range(1, 7)), (6, 7)]
_WEIGHTED = [(u, v, 1 / (1 + (u + v) % 3)) for u, v in _EDGES]


def _network(kind):
    graph = nx.Graph()
    graph.add_weighted_edges_from(_WEIGHTED)
    if kind == "annealed":
        return et.networks.annealed([degree for _, degree in graph.degree])
    if kind == "directed":
        return et.Network.from_networkx(nx.DiGraph([*_EDGES, (7, 0)]))
    return et.Network.from_networkx(graph, weight="weight" if kind == "weighted" else None)


def _answer(question, process, method, kind="simple"):
    times = {"times": [1, 3]} if question == "trajectory" else {}
    result = getattr(et, question)(process, _network(kind), method=method, **times)
    headline = {"threshold": "rate", "lifespan": "mean", "final_size": "mean"}
    numbers = np.ravel(getattr(result, headline.get(question, "prevalence"))).tolist()
    return numbers if result.events is None else [*numbers, result.events]


def _simulations():
    runs = et.Simulation(rng=1, runs=40, workers=1)
    chances = et.SIR(0.3, 0.5)
    outbreaks = {
        "SIR": (et.SIR(0.6), "simple"),
        "annealed SIR": (et.SIR(0.6), "annealed"),
        "weighted SIR": (et.SIR(0.9), "weighted"),
        "directed rumour": (et.MakiThompson(1.0, 0.5), "directed"),
        "synchronous SIR": (et.Synchronous(chances), "simple"),
        "asynchronous SIR": (et.Asynchronous(chances), "simple"),
    }
    recurrent = {
        "SIRS": et.SIRS(0.6, waning=0.5),
        "contact process": et.ContactProcess(1.2),
        "SIS-T": et.ThresholdSIS(0.5),
        "SIS-A": et.BroadcastSIS(0.4),
        "fixed waits": _sis_with(Fixed()),
        "gamma and Weibull waits": _sis_with(Gamma(2.0), Weibull(1.5)),
        "synchronous SIS with trials": et.Synchronous(et.SIS(0.3, 0.5), trials=2),
    }
    for name, (process, kind) in outbreaks.items():
        for question in ("trajectory", "lifespan", "final_size"):
            yield f"simulation: {question} of {name}", (question, process, runs, kind)
    for name, process in recurrent.items():
        for question in ("trajectory", "lifespan"):
            yield f"simulation: {question} of {name}", (question, process, runs)
    rough = et.Simulation(rng=1, rtol=0.05, workers=1)
    yield "simulation: steady_state of SIS", ("steady_state", et.SIS(0.6), rough)
    yield "simulation: threshold of SIS", ("threshold", et.SIS(), rough)


def _deterministic():
    sirs, steps = et.SIRS(waning=0.5), et.Synchronous(et.SIS(recovery=0.5))
    for method in ("mf", "hmf", "phmf", "qmf", "pqmf", "rdmp", "memory", "mmca", "exact"):
        process = {"mmca": steps, "exact": et.SIS()}.get(method, sirs)
        yield f"{method}: threshold", ("threshold", process, method)
        for question in ("steady_state", "trajectory"):
            yield f"{method}: {question}", (question, process.at(0.9), method)
        if method not in ("rdmp", "memory"):
            outbreak = et.Synchronous(et.SIR(0.3, 0.5)) if method == "mmca" else et.SIR(0.6)
            yield f"{method}: final_size", ("final_size", outbreak, method)
    yield "exact: lifespan", ("lifespan", et.SIS(0.6), "exact")
    yield "exact: synchronous steady_state", ("steady_state", steps.at(0.3), "exact")
    yield "pqmf: weighted threshold of SEIS", ("threshold", SEIS(onset=2.0), "pqmf", "weighted")


def _closed_forms():
    sirs = et.SIRS(0.5, waning=0.2)
    return [
        float(et.symbolic.regular_threshold(sirs, 6, theory="pqmf")),
        float(et.symbolic.star_threshold(sirs, 100)),
        float(et.symbolic.regular_prevalence(sirs, 6, theory="rdmp")),
        float(et.symbolic.star_lifespan_estimate(et.SIS(0.2), 100)),
        float(et.symbolic.well_mixed_outbreak(et.MakiThompson(1, 1)).variance),
    ]


NUMBERS = {name: partial(_answer, *case) for name, case in (*_deterministic(), *_simulations())}
NUMBERS["symbolic: closed forms"] = _closed_forms
"""Each gives its question's main number; a simulation also gives its number of events."""


def _record(name, entries):
    entries = sorted({**entries, **recorded(name)}.items())
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries)
    Path(__file__).with_name(f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    _record("signatures", signatures())
    _record("flags", flags())
    _record("keys", {name: store_keys(name) for name in STUDIES})
    known = recorded("numbers")
    _record("numbers", {name: ask() for name, ask in NUMBERS.items() if name not in known})
