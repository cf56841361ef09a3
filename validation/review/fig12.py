r"""Exact SIS on ten nodes reaches a metastable state quickly, and leaves it very slowly.

The network is an Erdős-Rényi graph with $\langle k \rangle = 5$, and $\lambda = 2$, $\delta = 1$.
The review does not give its starts; ours have the first 1, 2, 5 and 10 nodes infected. Panel (a) is
a sketch of the chain, here for three nodes in a line, and panel (c) is our addition. The claims are
at the end of Sec. 7.

- By $t = 10$, every start has the quasi-stationary prevalence, given survival. The allowance is
  $10^{-4}$, about $e^{-\delta t}$. The control is not conditioned on survival: a small start may
  die at once, and so has a lower plateau.
- The prevalence then decays exponentially, with the quasi-stationary lifetime as its time constant,
  to within $10^{-4}$ for rounding. The one comes from the master equation and the other from an
  eigenvector. The control is the recovery time.
- That time is long, which we take to mean above 1000 recovery times. The control is the same
  network at $\lambda = 0.1$, below its threshold.
"""

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import Panel, panels
from validation.findings import Finding, finding
from validation.lab import Effort, Lab
from validation.review._graphs import erdos_renyi

EFFORT = dict.fromkeys(("quick", "standard", "paper"), Effort((10,)))
SEEDS = (1, 2, 5, 10)
SETTLED = 10.0

REMARKS = r"""
The starts share one plateau only given survival. From one infected node, the mean over all runs
levels off 0.14 and 0.09 lower with our two seeds. The metastable state lasts about $2 \times 10^5$
recovery times.
"""


def measure(lab: Lab) -> Data:
    """Return the prevalence from each start, and the quasi-stationary state."""
    network, sis = erdos_renyi(lab, lab.sizes[0], 5), et.SIS(2.0)
    exact = et.Exact(workers=lab.workers)
    state = et.steady_state(sis, network, method=exact)
    below = et.steady_state(et.SIS(0.1), network, method=exact)
    assert state.lifetime is not None
    assert below.lifetime is not None
    late = state.lifetime * np.linspace(0.25, 4, 16)
    decay = et.trajectory(sis, network, method=exact, times=late, initial="all")
    data = {
        "quasi-stationary": Curve.of([2.0], [state.prevalence]),
        "lifetime": Curve.of([0.1, 2.0], [below.lifetime, state.lifetime]),
        "decay": Curve.of(late, decay.prevalence),
    }
    times = np.geomspace(0.01, SETTLED, 31)
    for seeds in SEEDS:
        course = et.trajectory(sis, network, method=exact, times=times, initial=range(seeds))
        assert course.distribution is not None
        data[f"{seeds} infected"] = Curve.of(times, course.prevalence)
        data[f"{seeds} infected, survival"] = Curve.of(times, 1 - course.distribution[:, 0])
    return data


def judge(data: Data) -> list[Finding]:
    """Test the plateau and the decay."""
    plateau, lifetime = data["quasi-stationary"].final(), data["lifetime"].at(2.0)
    bare = np.array([data[f"{seeds} infected"].at(SETTLED) for seeds in SEEDS])
    alive = np.array([data[f"{seeds} infected, survival"].at(SETTLED) for seeds in SEEDS])
    late = data["decay"].last(2)
    time_constant = (late.x[1] - late.x[0]) / np.log(late.y[0] / late.y[1])
    return [
        finding(
            "the largest distance from the quasi-stationary prevalence, given survival",
            np.abs(bare / alive - plateau).max(),
            "equals",
            0,
            allowance=1e-4,
            control=np.abs(bare - plateau).max(),
            control_is="counting the runs that died",
        ),
        finding(
            "the time constant of the decay, over the quasi-stationary lifetime",
            time_constant / lifetime,
            "equals",
            1,
            allowance=1e-4,
            control=1 / lifetime,
            control_is="the recovery time",
        ),
        finding(
            "the lifetime, in recovery times",
            lifetime,
            "above",
            1000,
            control=data["lifetime"].at(0.1),
            control_is="a rate below the threshold",
        ),
    ]


def draw(data: Data) -> Figure:
    """Sketch the chain, and plot the prevalence against time."""
    figure, (sketch, course, decay) = panels(1, 3)
    _draw_chain(sketch)
    course.label(r"$t$, in units of $1/\delta$", r"$\rho$", log="x")
    for style, seeds in enumerate(SEEDS):
        course.line(data[f"{seeds} infected"], f"{seeds} infected at first", style)
    course.axes.axhline(data["quasi-stationary"].final(), c="0.4", lw=0.7, label="quasi-stationary")
    course.legend(loc="lower right")
    late, lifetime = data["decay"], data["lifetime"].at(2.0)
    law = data["quasi-stationary"].final() * np.exp(-late.x / lifetime)
    decay.label(r"$t$, in units of $1/\delta$", r"$\rho$", "Much later", log="y")
    decay.axes.ticklabel_format(axis="x", scilimits=(0, 0))
    decay.points(late, "10 infected at first", 3)
    decay.line(Curve.of(late.x, law), "decay with the lifetime", 6, "-")
    decay.legend()
    return figure


def _draw_chain(panel: Panel) -> None:
    rates, configurations = et.exact.generator(et.SIS(2.0), nx.path_graph(3))
    names = ["".join("1" if state == "I" else "0" for state in c) for c in configurations]
    chain = nx.from_edgelist(np.take(names, np.argwhere(rates.toarray() > 0)).tolist(), nx.DiGraph)
    by_count = {count: [name for name in names if name.count("1") == count] for count in range(4)}
    panel.label("", "", "The chain on three nodes", log="").axes.set_axis_off()
    places = nx.multipartite_layout(chain, by_count)
    nx.draw_networkx(chain, places, ax=panel.axes, node_color="0.85", node_size=700, font_size=9)
