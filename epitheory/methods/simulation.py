"""The options of the simulator."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal

from epitheory._checks import (
    check_limit,
    check_listed_nodes,
    one_of,
    positive_number,
    true_or_false,
    whole_number,
)
from epitheory._types import Seed
from epitheory.methods.base import STATIONARY, Method, Restart, Support, check_restart

_MAX_STORED = 10_000_000


@dataclass(frozen=True, kw_only=True)
class Simulation(Method):
    """Statistically exact stochastic simulation.

    Exponential waits are simulated by the optimized Gillespie algorithm
    :cite:p:`gillespie1976,cota2017`.

    Parameters
    ----------
    rng
        A seed or a NumPy generator. One seed gives the same numbers with any number of workers.
    rtol
        The relative standard error to reach in the result's ``rate``, ``prevalence`` or ``mean``.
        For a trajectory it is relative to the largest prevalence, and for an outbreak it applies to
        the mean size. The ``rate`` of a narrow peak is measured more precisely, so that the
        prevalence there has an error of about ten times `rtol`.
    workers
        The number of threads; by default, one for each available core.
    max_seconds
        Stop after simulating for about this long and return what there is, with a warning. The
        numbers then depend on the clock. Compiling and preparing the network come on top.
    max_events
        The approximate limit on the events of a threshold or a steady state. Attempts that change
        nothing (null events) count too. The default grows with the network and with the precision
        that `rtol` asks for.
    restart
        How a steady state survives extinction: ``"quasistationary"`` returns to a stored
        configuration :cite:p:`oliveira2005`, ``"hub"`` infects the hub :cite:p:`sander2016` and
        ``"random"`` a uniformly chosen node.
    keep_recovered
        When ``restart`` is ``"hub"`` or ``"random"``, leave the other nodes in their states instead
        of making them susceptible.
    stored, refresh_rate
        Keep this many configurations, and overwrite one at this rate per unit time.
        :cite:t:`silva2022` use 50 and 0.01. By default the list is long enough, and forgets
        slowly enough, to keep its bias below the error.
    nodes
        Measure a steady state or threshold on these labels only, or on the ``"core"`` of a
        network with bridges. The whole network still takes part.
    peak
        Which of several peaks of the susceptibility is the threshold: the ``"highest"``
        :cite:p:`silva2022`, the one nearest to where the ``"lifespan"`` diverges
        :cite:p:`cota2018`, or the ``"first"`` that a growing epidemic passes.
    runs
        Make exactly this many runs for a trajectory, lifespan, final size or outbreak, in place of
        `rtol`. With ``runs=1``, a trajectory also returns that run.
    max_time
        Cut off a run of a lifespan or final size at this time of the process, and report it as
        censored.
    keep_runs
        Return this many single runs of a trajectory.
    keep_logs
        Whether those runs hold their logs of events. Without logs, they hold only their fractions
        over time and each node's first-infection time, and memory does not grow with their length.
    cut
        An outbreak is large if it infects at least this fraction of the nodes. By default it lies
        in the gap between the small and the large ones.

    Examples
    --------
    >>> import epitheory as et
    >>> method = Simulation(rng=1, rtol=0.01)
    >>> size = et.final_size(et.SIR(1.0), et.networks.star(9), method=method).mean
    >>> abs(size - 0.55) < 4 * size.error < 0.03  # the hub, and half the leaves
    True
    """

    key = "simulation"
    title = "simulation"
    in_words = "statistically exact stochastic simulation"
    route = "simulation"
    references = ("gillespie1976", "cota2017", "cota2018", "arruda2018")
    supports = Support(
        questions=("threshold", "steady_state", "trajectory", "lifespan", "final_size", "outbreak"),
        processes=("Process", "Synchronous", "Asynchronous"),
        transitions=("Spontaneous", "Contact"),
        rules=("edge", "degree", "any", "broadcast"),
        options=(
            *("by_becomes", "between_layers", "at_least"),
            *("reinfection", "trials", "order", "truncated"),
        ),
        rates=("number", "unknown", "by node", "schedule"),
        waits=("exponential", "Fixed", "Gamma", "Weibull"),
        networks=("annealed", "directed", "weighted", "multi-edge", "multilayer", "temporal"),
    )
    questions_of_option: ClassVar = {
        "restart": STATIONARY,
        "keep_recovered": STATIONARY,
        "stored": STATIONARY,
        "refresh_rate": STATIONARY,
        "nodes": STATIONARY,
        "max_events": STATIONARY,
        "peak": ("threshold",),
        "runs": ("trajectory", "lifespan", "final_size", "outbreak"),
        "cut": ("outbreak",),
        "max_time": ("lifespan", "final_size"),
        "keep_runs": ("trajectory",),
        "keep_logs": ("trajectory",),
    }

    rng: Seed = None
    rtol: float = 0.01
    workers: int | None = None
    max_seconds: float | None = None
    max_events: float | None = None
    restart: Restart = "quasistationary"
    keep_recovered: bool = False
    stored: int | None = None
    refresh_rate: float | None = None
    nodes: Literal["core"] | Iterable[Hashable] | None = None
    peak: Literal["highest", "lifespan", "first"] = "highest"
    runs: int | None = None
    max_time: float | None = None
    keep_runs: int = 0
    keep_logs: bool = True
    cut: float | None = None

    def __post_init__(self) -> None:
        check_restart(self.restart, self.keep_recovered)
        true_or_false("keep_logs", self.keep_logs)
        one_of("peak", self.peak, ("highest", "lifespan", "first"))
        if positive_number("rtol", self.rtol) >= 1:
            raise ValueError(f"rtol is a fraction, such as 0.01 for 1%; got {self.rtol}.")
        for name, least in (("workers", 1), ("stored", 1), ("runs", 1), ("keep_runs", 0)):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), at_least=least)
        for name in ("max_seconds", "max_events", "refresh_rate", "max_time"):
            if getattr(self, name) is not None:
                positive_number(name, getattr(self, name))
        if self.cut is not None and positive_number("cut", self.cut) > 1:
            raise ValueError(f"cut is a fraction of the nodes, such as 0.1; got {self.cut}.")
        check_limit("stored", self.stored or 0, _MAX_STORED, "Lower it, or leave it out.")
        self._check_combinations()
        if isinstance(self.nodes, str) or not isinstance(self.nodes, Iterable | None):
            if self.nodes != "core":
                raise ValueError(f"nodes must be a list of labels or 'core'; got {self.nodes!r}.")
        elif self.nodes is not None:
            check_listed_nodes("nodes", self.nodes)
            object.__setattr__(self, "nodes", tuple(self.nodes))

    def _check_combinations(self) -> None:
        if self.restart != "quasistationary" and (self.stored or self.refresh_rate):
            raise ValueError("stored and refresh_rate apply only to restart='quasistationary'.")
        if not self.keep_logs and not self.keep_runs and self.runs != 1:
            raise ValueError("keep_logs applies to kept runs. Give keep_runs too, or leave it out.")
        if self.runs is not None and self.rtol != Simulation.rtol:
            raise ValueError("runs and rtol both say when to stop. Give only one.")
        if self.runs is not None and self.keep_runs > self.runs:
            raise ValueError(f"Cannot keep {self.keep_runs} of {self.runs} runs. Raise runs.")
