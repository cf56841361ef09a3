r"""The Maki-Thompson rumour leaves a Gaussian number of ignorants on a complete graph.

Spreading and stifling have equal rates, and one node starts. The samples are runs. The review
misses the mean by 0.00014 and the variance by 0.0166, and has a Kolmogorov-Smirnov distance of
0.0408. Finite size moves the mean by the order of $1/N$ and the variance by a few times that, so
the allowances are $1/N$ and $5/N$.

- The mean share of ignorants is $x_\infty = 0.20318787$, Eq. (76). The control is the printed
  Eq. (78), by which nobody hears the rumour at equal rates.
- $N$ times its variance is 0.27273575, Eq. (75). The control is $x_\infty (1 - x_\infty)$, as for
  independent nodes.
- The distance from that Gaussian is below $2/\sqrt{\text{runs}}$, the Kolmogorov-Smirnov bound at
  the level of 0.1%. The control is an exponential law with the same mean and variance.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import panels
from validation.findings import Finding, finding
from validation.lab import Effort, Lab
from validation.review._graphs import histogram, largest_gap

EFFORT = {
    "quick": Effort((400,), samples=500),
    "standard": Effort((2000,), samples=2000),
    "paper": Effort((2000,), samples=500),
}
MEAN, VARIANCE = 0.20318787, 0.27273575

REMARKS = r"""
We miss the mean by less than one standard error, and the variance by 0.4 and 1.4 of one with our
two seeds. The review's misses are likewise about one standard error of its 500 runs, or less.
"""


def measure(lab: Lab) -> Data:
    """Return how many runs left each number of ignorants, and the moments of their share."""
    (n,), runs = lab.sizes, lab.effort.samples
    rumour, method = et.MakiThompson(1.0, 1.0), lab.simulation(1, runs=runs)
    informed = et.final_size(rumour, et.networks.complete(n), method=method)
    assert informed.distribution is not None
    counts = np.rint(runs * informed.distribution[::-1])
    return {
        "runs": Curve.of(np.flatnonzero(counts), counts[counts > 0]),
        "mean": Curve.of([n], [1 - informed.mean], informed.mean.error),
        "variance": Curve.of([n], [n * informed.variance], n * informed.variance.error),
    }


def judge(data: Data) -> list[Finding]:
    """Test the two moments and the shape."""
    n, runs = data["mean"].x[0], data["runs"]
    scores = (runs.x + 0.5 - n * MEAN) / np.sqrt(n * VARIANCE)
    return [
        finding(
            "the mean share of ignorants",
            data["mean"].final(),
            "equals",
            MEAN,
            allowance=1 / n,
            control=1,
            control_is="the printed Eq. (78)",
        ),
        finding(
            "$N$ times its variance",
            data["variance"].final(),
            "equals",
            VARIANCE,
            allowance=5 / n,
            control=MEAN * (1 - MEAN),
            control_is="independent nodes",
        ),
        finding(
            "the distance from the Gaussian",
            largest_gap(runs.y, stats.norm.cdf(scores)),
            "below",
            2 / np.sqrt(runs.y.sum()),
            control=largest_gap(runs.y, stats.expon.cdf(scores + 1)),
            control_is="an exponential law",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the histogram of the runs under the Gaussian."""
    figure, (panel,) = panels(1, 1)
    n, runs = data["mean"].x[0], data["runs"]
    density, width = histogram(runs.x.repeat(runs.y.astype(int)) / n, 7 / n), 7 / n
    errors = np.sqrt(density.y / (width * runs.y.sum()))
    gaussian = stats.norm(MEAN, np.sqrt(VARIANCE / n))
    x = np.linspace(*gaussian.interval(0.9999), 200)
    panel.label(r"final share of ignorants, $X_\infty / N$", "density", log="")
    panel.axes.bar(density.x, density.y, width, yerr=errors, alpha=0.6, label="simulation")
    panel.line(Curve.of(x, gaussian.pdf(x)), "Eqs. (75) and (76)", 1, "-")
    panel.legend()
    return figure
