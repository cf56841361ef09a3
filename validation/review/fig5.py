r"""Erdős-Rényi degrees follow a Poisson law, and Barabási-Albert degrees a power law of exponent 3.

The first size is that of the Erdős-Rényi network, with $\langle k \rangle = 20$. The second is that
of the Barabási-Albert network, with $\langle k \rangle = 10$. Each is the other's control.

- The largest gap between the cumulative distribution and Poisson's stays below $2/\sqrt N$, the
  Kolmogorov-Smirnov bound at the level of 0.1%.
- The exponent, fitted by maximum likelihood as in the caption, is $\zeta \approx 3.0$. The model's
  exact law falls as $1/[k(k+1)(k+2)]$, with a local exponent of about $3 - 3/k$. So a fit that
  starts near $k = 20$ comes out about 0.1 too low, which is the allowance.
"""

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import panels
from validation.findings import Finding, finding
from validation.lab import Effort, Lab
from validation.review._graphs import erdos_renyi, largest_gap

EFFORT = {
    "quick": Effort((5000, 20_000)),
    "standard": Effort((100_000, 500_000)),
    "paper": Effort((100_000, 500_000)),
}

REMARKS = r"""
The fitted exponents are 2.95 and 2.92: a little below 3, as the model's exact law leads one to
expect.
"""


def measure(lab: Lab) -> Data:
    """Return the number of nodes of each degree, and the fitted exponent at its least degree."""
    grown = nx.barabasi_albert_graph(lab.sizes[1], 5, seed=int(lab.rng(0).integers(2**32)))
    sequences = {
        "ER": erdos_renyi(lab, lab.sizes[0], 20).degrees,
        "BA": np.array([degree for _, degree in grown.degree]),
    }
    data = {}
    for name, degrees in sequences.items():
        fit = et.networks.fit_power_law(degrees)
        data[name] = Curve.of(*np.unique(degrees, return_counts=True))
        data[f"{name}, exponent"] = Curve.of([fit.k_min], [fit.exponent], fit.error)
    return data


def judge(data: Data) -> list[Finding]:
    """Test the two laws."""

    def gap_from_poisson(counts: Curve) -> float:
        mean = np.average(counts.x, weights=counts.y)
        return largest_gap(counts.y, stats.poisson.cdf(counts.x, mean))

    return [
        finding(
            "the distance of the Erdős-Rényi degrees from Poisson's law",
            gap_from_poisson(data["ER"]),
            "below",
            2 / np.sqrt(data["ER"].y.sum()),
            control=gap_from_poisson(data["BA"]),
            control_is="the Barabási-Albert degrees",
        ),
        finding(
            "the exponent of the Barabási-Albert degrees",
            data["BA, exponent"].final(),
            "equals",
            3,
            allowance=0.1,
            control=data["ER, exponent"].final(),
            control_is="the same fit to the Erdős-Rényi degrees",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the first distribution, and the tail of the second."""
    figure, (left, right) = panels(1, 2)
    k, counts = data["ER"].x, data["ER"].y
    left.label("$k$", "$P(k)$", "Erdős-Rényi", log="")
    left.points(Curve.of(k, counts / counts.sum(), np.sqrt(counts) / counts.sum()), "network", 0)
    left.line(Curve.of(k, stats.poisson.pmf(k, 20)), "Poisson", 1, "-")
    left.legend()

    k, counts, fit = data["BA"].x, data["BA"].y, data["BA, exponent"]
    tail = Curve.of(k, counts[::-1].cumsum()[::-1] / counts.sum())
    fitted = tail.between(fit.x[0])
    law = fitted.y[0] * ((fitted.x - 0.5) / (fitted.x[0] - 0.5)) ** (1 - fit.y[0])
    right.label("$k$", r"$P(K \geq k)$", "Barabási-Albert")
    right.points(tail, "network", 0)
    right.line(Curve.of(fitted.x, law), rf"fit, $\zeta = {fit.y[0]:.2f}$", 1, "-")
    right.legend()
    return figure
