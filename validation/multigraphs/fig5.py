r"""The leading eigenvector stays localised on multigraphs, also below degree exponent 5/2.

The cutoff is $N^{1/(\gamma - 1)}$ throughout. As in the paper, simple graphs start at
$\gamma = 2.4$. The paper prints no numbers for this figure. The largest hub sets $Y_4$ and differs
widely between networks, so we take many. Slopes run from the smallest size to the largest, since a
straight fit would count a curve's upward bend as error.

- On simple graphs at $\gamma = 2.4$, $Y_4$ [vanishes](#finite-limits). The control is the
  multigraphs with the same degrees.
- It stays finite on multigraphs below 5/2, on multigraphs above, and on simple graphs above. Each
  reports its least favourable exponent. The control is the simple graphs at 2.4.

At 2.6 the largest hub takes over a simple graph's eigenvector only once $\sqrt{k_\text{max}}$
exceeds $\langle k^2 \rangle / \langle k \rangle$, which takes more than $10^7$ nodes.
"""

from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Data
from validation.drawing import legend_below, panels
from validation.findings import Finding, weakest
from validation.lab import Effort, Lab
from validation.limits import IPR_DRIFT, stays_finite, vanishes
from validation.multigraphs._runs import along, ask, recipe

EFFORT = {
    "quick": Effort((300, 1000, 3000), samples=2),
    "standard": Effort((1000, 10_000, 100_000, 1_000_000), samples=60, fewer=((1_000_000, 20),)),
    "paper": Effort((1000, 10_000, 100_000, 1_000_000, 10_000_000), samples=10),
}
ALL_EXPONENTS = (2.2, 2.4, 2.6, 2.8, 3.0, 3.2)
EXPONENTS = {"simple graph": ALL_EXPONENTS[1:], "multigraph": ALL_EXPONENTS}

REMARKS = r"""
From 2.8 on the curves bend upwards, as the largest hub takes over. The multigraphs at 2.4 and 2.6
drift down with slopes near $-0.05$, mostly among the smallest sizes, so they pass by the allowance.
"""


def measure(lab: Lab) -> Data:
    """Return the IPR of the adjacency matrix, which is that of QMF at its threshold."""
    data = {}
    for graph, exponents in EXPONENTS.items():
        for gamma in exponents:
            cases = [(n, sample) for n in lab.sizes for sample in range(lab.effort.samples_at(n))]
            networks = [recipe(lab, graph, n, gamma, "natural", sample) for n, sample in cases]
            table = ask(lab, "threshold", "qmf", [et.SIS()] * len(cases), networks)
            data[f"{graph}, {gamma}"] = along([n for n, _ in cases], table, "ipr")
    return data


def judge(data: Data) -> list[Finding]:
    """Test which curves decay."""
    slopes = {name: curve.overall_exponent() for name, curve in data.items()}
    decay, in_words = slopes["simple graph, 2.4"], r"simple graphs at $\gamma = 2.4$"
    finite = {
        "multigraphs below 5/2": ("multigraph", ALL_EXPONENTS[:2]),
        "multigraphs above 5/2": ("multigraph", ALL_EXPONENTS[2:]),
        "simple graphs above 5/2": ("simple graph", ALL_EXPONENTS[2:]),
    }
    return [
        vanishes(
            f"$Y_4$ on {in_words}",
            decay,
            IPR_DRIFT,
            control=slopes["multigraph, 2.4"],
            control_is="multigraphs with the same degrees",
        ),
        *(
            weakest(
                stays_finite(
                    f"$Y_4$ on {words}",
                    slopes[f"{graph}, {gamma}"],
                    IPR_DRIFT,
                    control=decay,
                    control_is=in_words,
                )
                for gamma in exponents
            )
            for words, (graph, exponents) in finite.items()
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the IPR against the size."""
    figure, two = panels(1, 2)
    two[1].axes.sharey(two[0].axes)
    for panel, (graph, exponents) in zip(two, EXPONENTS.items(), strict=True):
        panel.label("$N$", "$Y_4$", graph)
        for gamma in exponents:
            style = ALL_EXPONENTS.index(gamma)
            panel.points(data[f"{graph}, {gamma}"], rf"$\gamma = {gamma}$", style, joined=True)
    legend_below(figure)
    return figure
